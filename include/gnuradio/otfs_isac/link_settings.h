#pragma once

#include <gnuradio/otfs_isac/waveform.h>

namespace gr::otfs_isac {

enum class CodeRate { half, two_thirds, three_quarters, uncoded };

struct TransmitterSettings {
    Waveform waveform;
    size_t tx = 1;
    Modulation modulation = Modulation::qpsk;
    CodeRate code_rate = CodeRate::half;
    size_t queue_bytes = 1 << 20; ///< Each waiting packet takes its length and 4 bytes more
};

/// Modulation, code rate and window mode are not here: each frame's header gives them.
struct ReceiverSettings {
    Waveform waveform;
    size_t tx = 1;
    double max_carrier_offset_hz = 50e3; ///< The search for a transmission covers +- this
    bool stop_early = true;              ///< Equalise only as far as decoding needs
    size_t threads = 1;                  ///< At most two are used; results do not depend on it
};

/// One path of a known channel, with unit-power symbols sent.
struct LinkPath {
    double delay_s = 0;
    double doppler_hz = 0;
    /// From each transmit antenna, with the phase that it has at the first sample of frame 0.
    std::vector<std::complex<double>> gains;
};

struct KnownChannel {
    std::vector<LinkPath> paths; ///< At most 48
    double noise_power = 1;      ///< For each sample
};

} // namespace gr::otfs_isac
