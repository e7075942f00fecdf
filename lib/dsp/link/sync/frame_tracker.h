// What changes slowly: when frames arrive, the carrier, and where the channel has its power.
//
// A Kalman filter follows the arrival and the frame period. It measures the first by laying a
// frame's delay profile over the mean of earlier ones, and the second also by the stretch within a
// body. Frames are counted by `index`, in periods since the lock.
#pragma once

#include "dsp/link/estimation/tap_estimator.h"
#include "dsp/link/framing/frame_header.h"

namespace gr::otfs_isac::dsp {

/// What a decoder is told of a frame.
struct FrameForecast {
    int64_t index = 0;
    int64_t start = 0; ///< The first sample of the window that stands for the body
    /// The last one read, with this frame's number. Only its pattern is known until is_numbered.
    FrameHeader header;
    bool is_numbered = false;
    double carrier_bins = 0;
    double clock_offset = 0; ///< Positive if frames arrive faster than they should
    const DelayProfile* profile = nullptr;
    ptrdiff_t later_taps = 0;     ///< By which the profile lies later in this window
    bool may_have_changed = true; ///< Its version or mode; trying them all costs more
    bool may_coast = false;       ///< If it decodes, it need not be measured
};

/// What it found.
struct FrameResult {
    enum Outcome { absent, pilots_only, header_only, decoded };

    explicit FrameResult(const FrameFormat& format);

    Outcome outcome = absent;
    uint64_t foreign_headers = 0;
    bool is_by_paths = false; ///< From PathFollower
    // The rest holds from header_only on.
    FrameHeader header;
    std::vector<uint8_t> payload;
    std::vector<cf32> symbols;
    double error_vector_power = 1;
    double power = 1; ///< In the stream's units
    /// If not, its SNR and its paths' are rough, and it has no SINR, drift or profile.
    bool is_measured = true;
    double snr = 0;  ///< For each sample
    double sinr = 0; ///< That an LMMSE equaliser would reach
    int64_t start = 0;
    FadingChannel::Drift drift; ///< With what the forecast had removed
    DelayProfile profile;       ///< Without terms if the decoder has none
    std::vector<ChannelPeak> peaks;
};

class FrameTracker
{
public:
    explicit FrameTracker(const Waveform& waveform);

    /// Forgets all but what is given.
    void reset(const FrameForecast& known);

    /// Valid until the tracker changes.
    FrameForecast forecast(int64_t index) const;

    /// For a frame whose header was read.
    void update(int64_t index, const FrameResult& result);

    size_t updates() const { return d_updates; }
    double clock_offset() const;

private:
    struct Match {
        double later_taps = 0;
        double likeness = 0; ///< 1 if the two are the same
    };

    void advance(int64_t index);
    void measure(size_t state, double error, double variance);
    Match match(const DelayProfile& profile, double expected_taps);
    void merge(const DelayProfile& profile, double later_taps, double weight);
    void centre();

    Waveform d_waveform;
    TapGrid d_grid;
    int64_t d_index = 0;
    FrameHeader d_header;
    bool d_is_numbered = false;
    size_t d_updates = 0;
    size_t d_merged = 0;
    double d_carrier_bins = 0;
    std::array<double, 2> d_timing{}; ///< The profile's window's start, and the period, in samples
    std::array<std::array<double, 2>, 2> d_covariance{};
    DelayProfile d_profile;
    DelayProfile d_scratch;
    std::vector<float> d_ours;
    std::vector<float> d_theirs;
};

} // namespace gr::otfs_isac::dsp
