#pragma once

#include "dsp/radar/front_end/front_end_status.h"
#include "dsp/radar/model/detection.h"
#include "dsp/radar/objects/object.h"

#include <complex>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace gr::otfs_isac::dsp {

/// for_each_field gives the keys of Python's dictionaries and of GNU Radio's messages alike.
struct Report {
    uint64_t frame = 0; ///< The dwell's first frame period, even if that frame was lost
    size_t frames = 0;  ///< How many were integrated
    double time_s = 0;  ///< When `frame` starts
    bool beamformed = false;
    bool target_limit_hit = false;
    bool refinement_limit_hit = false; ///< Some detections are the first stage's, unrefined
    std::vector<Detection> detections; ///< Strongest first
    std::vector<Object> objects;       ///< Strongest first
    std::vector<std::string> warnings;
    FrontEndStatus front_end;

    template <typename Field>
    void for_each_field(const Field& field) const
    {
        field("frame", frame);
        field("frames", frames);
        field("time_s", time_s);
        field("detections", detections);
        field("objects", objects);
        field("beamformed", beamformed);
        field("target_limit_hit", target_limit_hit);
        field("refinement_limit_hit", refinement_limit_hit);
        field("warnings", warnings);
        field("front_end", front_end);
    }
};

/// Power over the noise floor, stored [velocity][range] on uniform axes.
struct RangeVelocityMap {
    size_t velocities = 0;
    size_t ranges = 0;
    double first_velocity_mps = 0;
    double velocity_step_mps = 0;
    double first_range_m = 0;
    double range_step_m = 0;
    std::vector<float> power;
};

/// Each antenna pair's complex correlation on a map's axes, stored [velocity][range][tx][rx].
/// Noise has a power of 1 in a cell, on average over the transmit antennas.
struct RangeVelocityCube {
    size_t tx = 0;
    size_t rx = 0;
    std::vector<std::complex<float>> values;
};

} // namespace gr::otfs_isac::dsp
