#pragma once

#include "dsp/radar/model/detection.h"

namespace gr::otfs_isac::dsp {

/// Where a detection lies as the array tells it: for a line of antennas, the sine of the angle from
/// broadside, on any of its equally good lobes. With one antenna each way, all directions are
/// alike.
class Direction
{
public:
    /// `detection` must outlive it.
    explicit Direction(const Detection& detection);

    /// From this direction to the nearest lobe of `other`, in the array's own coordinate.
    double offset_to(const Direction& other) const;
    /// The deviation of that coordinate.
    double deviation() const;
    /// The angle between this direction and that lobe, and its deviation.
    double radians_to(const Direction& other) const;
    double radians_std() const { return d_radians_std; }

    /// Writes this direction, with all its lobes moved by `offset`, as angles.
    void describe(double offset, double deviation, Detection& detection) const;

private:
    const Detection& d_detection;
    double d_sine;
    double d_radians_std;
};

} // namespace gr::otfs_isac::dsp
