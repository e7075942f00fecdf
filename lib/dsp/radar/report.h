#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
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
};

struct Report {
    uint64_t frame = 0; ///< The dwell's first frame period, even if that frame was lost
    size_t frames = 0;  ///< How many were integrated
    double time_s = 0;  ///< When `frame` starts
    bool beamformed = false;
    bool target_limit_hit = false;
    std::vector<Detection> detections; ///< Strongest first
    std::vector<std::string> warnings;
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

} // namespace gr::otfs_isac::dsp
