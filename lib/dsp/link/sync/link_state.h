#pragma once

#include "dsp/link/estimation/spreading_map.h"

namespace gr::otfs_isac::dsp {

/// All that the receiver believes about one frame. What it learns there predicts the next.
struct LinkState {
    static constexpr double unknown_clock_variance = 30e-6 * 30e-6;

    explicit LinkState(size_t tx) : channel(tx) {}

    int64_t start = 0;        ///< The first sample of the window that stands for the body
    uint64_t frame = 0;       ///< As on the air. Only its pattern is known until is_numbered
    bool is_numbered = false; ///< A header has been read
    bool is_track = false;
    double carrier_bins = 0; ///< Removed from the samples; the paths' Dopplers are relative to it
    double clock_offset = 0; ///< Positive if frames arrive faster than they should
    double clock_variance = unknown_clock_variance;
    bool knows_clock = false;
    cf64 dc;
    size_t dc_frames = 0; ///< How many frames `dc` is the mean of
    double scale = 0;     ///< What gave the body unit power; `channel` is in these units
    Multipath channel;    ///< Without paths while it is unknown

    /// For a frame that may come from another transmitter. The mode and clock stay as guesses.
    void forget_transmitter();

    /// Predicts a frame that is `frames` later, or earlier.
    void advance(const Waveform& waveform, int64_t frames);

    /// Moves the window so that the paths lie in the middle of the prefix, and the carrier to
    /// their mean Doppler. The body must be extracted again afterwards.
    void recentre(const Waveform& waveform);

    /// Where paths may be, given those that are known.
    PathRegion region(const Waveform& waveform) const;
    static size_t max_region_delays(const Waveform& waveform);

private:
    void move_window(const Waveform& waveform, int64_t samples, double frame_moved_samples);
};

} // namespace gr::otfs_isac::dsp
