#pragma once

#include <cstddef>
#include <optional>

namespace gr::otfs_isac::dsp {

/// A stretch of a list that something else owns.
struct IndexRange {
    const size_t* first = nullptr;
    const size_t* last = nullptr;

    const size_t* begin() const { return first; }
    const size_t* end() const { return last; }
};

/// Detections that belong together, such as a person's torso and limbs. Means and spreads are
/// weighted by power.
struct Object {
    double range_m = 0;
    double velocity_mps = 0;
    std::optional<double> angle_deg;
    double snr_db = 0; ///< Of all parts together
    double range_spread_m = 0;
    double velocity_spread_mps = 0;
    IndexRange detections; ///< Indices of its parts, valid until the next dwell ends

    template <typename Field>
    void for_each_field(const Field& field) const
    {
        field("range_m", range_m);
        field("velocity_mps", velocity_mps);
        field("angle_deg", angle_deg);
        field("snr_db", snr_db);
        field("range_spread_m", range_spread_m);
        field("velocity_spread_mps", velocity_spread_mps);
        field("detections", detections);
    }
};

} // namespace gr::otfs_isac::dsp
