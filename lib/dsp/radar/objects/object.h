#pragma once

#include "dsp/radar/model/detection.h"

#include <cstddef>

namespace gr::otfs_isac::dsp {

/// A stretch of a list that something else owns.
struct IndexRange {
    const size_t* first = nullptr;
    const size_t* last = nullptr;

    const size_t* begin() const { return first; }
    const size_t* end() const { return last; }
};

/// Detections that belong together, such as a person's torso and limbs. It lies at their mean, and
/// its SNR is that of all of them together.
struct Object : Detection {
    double range_spread_m = 0; ///< RMS about the mean, weighted by power, as is the next
    double velocity_spread_mps = 0;
    IndexRange detections; ///< Indices of its parts, valid until the next dwell ends

    template <typename Field>
    void for_each_field(const Field& field) const
    {
        Detection::for_each_field(field);
        field("range_spread_m", range_spread_m);
        field("velocity_spread_mps", velocity_spread_mps);
        field("detections", detections);
    }
};

} // namespace gr::otfs_isac::dsp
