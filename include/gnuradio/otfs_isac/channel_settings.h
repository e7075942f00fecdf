#pragma once

#include <gnuradio/otfs_isac/waveform.h>

#include <limits>
#include <optional>

namespace gr::otfs_isac {

/// A motion towards the radar of amplitude_m * sin(2 pi frequency_hz t + phase_rad).
struct Swing {
    double amplitude_m = 0;
    double frequency_hz = 0;
    double phase_rad = 0;
};

/// One of the waves that add up to a ray: a limb, a point on a blade, or a wave of a fading tap.
struct RayPart {
    std::complex<double> gain{1.0};
    double doppler_hz = 0; ///< Besides the ray's own
    /// The parts of one ray must stay within a tenth of a sample's delay of their mean.
    std::vector<Swing> swings;
};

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
    std::optional<double> arrival_rad; ///< Where it differs from the angle of departure
    /// For a second node's echo: its range at time 0. The angle and Doppler are then those that a
    /// radar at that node would see, and the leg from the transmitter is added to `delay_s`.
    std::optional<double> bistatic_range_m;
    std::vector<RayPart> parts; ///< Empty for a single steady wave
};

/// A radar receiver away from the transmitter. It has the link receiver's carrier and clock.
struct SecondNode {
    double baseline_m = 0;
    double transmitter_angle_rad = 0; ///< As the second node's array sees it
    double receiver_angle_rad = 0;    ///< As the transmitter's array sees the second node
};

/// Adds image(f) * conj(X(-f)) to a spectrum X, with image(f) = gain + slope * sin(2 pi f).
/// Frequencies are in cycles a sample.
struct MirrorImage {
    std::complex<double> gain;
    std::complex<double> slope;
};

/// A complex factor that wanders: exp(depth * sin(2 pi t / period_s + phase_rad)).
struct Drift {
    std::complex<double> depth;
    double period_s = 1;
    double phase_rad = 0;
};

/// What every transmit or receive chain has.
struct ChainFlaws {
    MirrorImage image;
    /// A transmitter's carrier leak, over its signal; a receiver's DC offset, over the noise.
    std::complex<double> offset;
    Drift gain_drift;
    Drift flaw_drift; ///< Of the image, the offset and the distortion
};

/// y = x + h * (g(h * x) - h * x), with h(f) = 1 + memory * sin(2 pi f), and for x of unit power
/// g(u) = gain * u * sqrt(c) * exp(2j atan(twist_rad (1 - c) / 2)), c = 1 / (1 + drive |u|^2).
struct Amplifier {
    double drive = 0; ///< 0 is linear
    double twist_rad = 0;
    std::complex<double> gain{1.0};
    std::complex<double> memory;
};

/// Synthesisers and converters, which all the chains of a direction share, and each chain's own.
struct RadioFlaws {
    std::vector<ChainFlaws> tx;   ///< Empty, or one for each antenna,
    std::vector<ChainFlaws> rx;   ///< as is this,
    std::vector<ChainFlaws> link; ///< and this
    std::vector<Amplifier> amplifiers;
    double synthesiser_noise_rad = 0; ///< RMS, of each synthesiser
    double synthesiser_bandwidth_hz = 100e3;
    int dac_bits = 0; ///< 0 is exact
    int adc_bits = 0;
    double dac_full_scale = 1; ///< Of I and of Q
    double radar_full_scale = 1;
    double link_full_scale = 1;
};

/// Someone else's signal: a tone, or with a bandwidth, Gaussian noise as OFDM is.
struct Interferer {
    std::complex<double> gain{1.0}; ///< While it is on, over noise of power 1
    double offset_hz = 0;
    double bandwidth_hz = 0;
    double duty = 1;       ///< The share of the time that it is on
    double burst_s = 1e-3; ///< The mean length of a burst
    double angle_rad = 0;
    bool reaches_radar = true;
    bool reaches_link = true;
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
    size_t link_antennas = 1;     ///< Half a wavelength apart

    RadioFlaws flaws;
    std::vector<Interferer> interferers;
    std::optional<SecondNode> second_node;
};

} // namespace gr::otfs_isac
