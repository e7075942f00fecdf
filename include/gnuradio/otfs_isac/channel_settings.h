#pragma once

#include <gnuradio/otfs_isac/waveform.h>

#include <limits>

namespace gr::otfs_isac {

/// One route through the air: gain * a_R(angle) * a_T(angle)^T s(t - delay(t)) * exp(j phase(t)).
struct Ray {
    std::complex<double> gain{1.0}; ///< Over noise of power 1
    double delay_s = 0;
    double doppler_hz = 0;
    double doppler_rate_hz_per_s = 0;
    bool delay_follows_doppler = false; ///< The delay falls by doppler / carrier every second
    double angle_rad = 0;
    double angle_rate_rad_per_s = 0;
    double start_s = 0;
    double end_s = std::numeric_limits<double>::infinity();
    /// Leakage joins one pair of antennas and has no angle. -1 means the whole array.
    int only_tx = -1;
    int only_rx = -1;
};

struct ChannelSettings {
    double carrier_hz = 0;
    double sample_rate_hz = 0;
    Arrays arrays;
    uint64_t seed = 1;
    bool noise = true; ///< Of power 1, on every output

    std::vector<Ray> echoes;
    /// Empty, or a filter of odd length for each radar channel. Its middle tap has no delay.
    std::vector<std::vector<std::complex<float>>> front_end_taps;
    double phase_noise_rad = 0; ///< RMS, common to the radar channels
    double phase_noise_bandwidth_hz = 100;

    std::vector<Ray> link_paths;
    double carrier_offset_hz = 0; ///< Added to every path's Doppler
    double clock_offset_ppm = 0;  ///< Positive gives the link receiver more samples
};

} // namespace gr::otfs_isac
