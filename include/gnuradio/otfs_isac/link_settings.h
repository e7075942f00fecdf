#pragma once

#include <gnuradio/otfs_isac/waveform.h>

namespace gr::otfs_isac {

enum class CodeRate { half, two_thirds, three_quarters, uncoded, five_sixths };

/// The convolutional code goes in frames of version 1, and LDPC in version 2. Only version 2 has
/// 256-QAM and rate 5/6.
enum class LinkCode { convolutional, ldpc };

struct TransmitterSettings {
    Waveform waveform;
    size_t tx = 1;
    Modulation modulation = Modulation::qpsk;
    CodeRate code_rate = CodeRate::half;
    size_t queue_bytes = 1 << 20; ///< Each waiting packet takes its length and 4 bytes more
    LinkCode code = LinkCode::convolutional;
};

/// Code, modulation, rate and window mode are not here: each frame gives them.
struct ReceiverSettings {
    Waveform waveform;
    size_t tx = 1;
    double max_carrier_offset_hz = 50e3; ///< The search for a transmission covers +- this
    bool stop_early = true;              ///< Equalise only as far as decoding needs
    size_t threads = 1;                  ///< Results do not depend on it
    size_t rx = 1;                       ///< Antennas to combine, up to four
    bool live = false; ///< Drop whole frames rather than fall behind the sample rate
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
