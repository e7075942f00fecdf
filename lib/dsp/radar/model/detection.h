#pragma once

#include <optional>
#include <vector>

namespace gr::otfs_isac::dsp {

/// One target, as it is in the middle of its dwell. Positive velocity is approaching.
struct Detection {
    double range_m = 0;
    double velocity_mps = 0;
    std::optional<double> angle_deg; ///< Empty with one antenna each way
    double snr_db = 0;               ///< Echo power over noise, per sample and receive antenna
    double delay_s = 0;
    double doppler_hz = 0;
    double range_std_m = 0;
    double velocity_std_mps = 0;
    std::optional<double> angle_std_deg;
    std::vector<double> angle_aliases_deg; ///< Other lobes that fit equally well

    template <typename Field>
    void for_each_field(const Field& field) const
    {
        field("range_m", range_m);
        field("velocity_mps", velocity_mps);
        field("angle_deg", angle_deg);
        field("snr_db", snr_db);
        field("delay_s", delay_s);
        field("doppler_hz", doppler_hz);
        field("range_std_m", range_std_m);
        field("velocity_std_mps", velocity_std_mps);
        field("angle_std_deg", angle_std_deg);
        field("angle_aliases_deg", angle_aliases_deg);
    }
};

} // namespace gr::otfs_isac::dsp
