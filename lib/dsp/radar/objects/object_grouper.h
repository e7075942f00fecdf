#pragma once

#include "dsp/radar/objects/object.h"

#include <gnuradio/otfs_isac/radar_settings.h>

namespace gr::otfs_isac::dsp {

/// Groups a dwell's detections into objects: a person's limbs, or a car's corners and wheels.
///
/// Two detections are close if their velocities differ by at most `speed_mps` and
///     hypot(max(0, |along| - 3 s_along), max(0, |across| - 3 s_across)) <= size_m,
/// where along and across are their separation along and across the line of sight, and s is the
/// deviation of each. Every detection joins the nearest stronger one that is close. Those that are
/// close without the help of their deviations always share an object, through any chain; so a
/// vague detection cannot weld two objects together.
///
/// An object lies at its parts' mean, weighted by power, and its spreads are their RMS about it.
/// The work is at most the square of the number of detections.
class ObjectGrouper
{
public:
    /// With object_size_m or object_speed_mps 0, every detection is an object of its own.
    explicit ObjectGrouper(const RadarSettings& settings);

    /// `detections` come strongest first, and so do the objects.
    void group(const std::vector<Detection>& detections, std::vector<Object>& objects);

private:
    void find_leaders(const std::vector<Detection>& detections);

    double d_size_m;
    double d_speed_mps;
    std::vector<size_t> d_leaders; ///< For each detection, its object's strongest part
    std::vector<size_t> d_parts;   ///< Object after object
};

} // namespace gr::otfs_isac::dsp
