#pragma once

#include "dsp/math/fft.h"
#include "dsp/math/rows.h"
#include "dsp/math/thread_pool.h"
#include "dsp/radar/front_end/samples/layout.h"

namespace gr::otfs_isac::dsp {

/// One frame as the radio gave it. Its own samples are finite; those around it may not be.
struct RawFrame {
    size_t place = 0;                ///< Frame periods from the dwell's start
    const cf32* const* tx = nullptr; ///< Each at the frame's first sample, with context around it
    const cf32* const* rx = nullptr;
    double extra_delay_samples = 0;
    float tx_peak = 0; ///< Of the real and imaginary parts
    float rx_peak = 0;
};

/// A few frames in a row, at a scale near 1: what was received as samples, and what was sent as the
/// spectra of overlapping blocks.
class FrameStretch
{
public:
    /// What stays fixed at least from one learning to the next.
    struct Framing {
        float tx_scale = 1;
        float rx_scale = 1;
        ptrdiff_t shift_samples = 0; ///< Of the filters' lags

        bool operator==(const Framing& other) const
        {
            return tx_scale == other.tx_scale && rx_scale == other.rx_scale &&
                   shift_samples == other.shift_samples;
        }
    };

    FrameStretch(const FrontEndLayout& layout, ThreadPool& pool);

    /// At most layout.learning_frames, which must stay valid until the next call.
    void load(const RawFrame* frames, size_t count, const Framing& framing);

    size_t samples() const { return d_count * d_layout.frame_samples; }
    size_t blocks() const { return d_count * d_layout.blocks_per_frame; }
    /// The stretch's middle, in samples from the dwell's start.
    double centre() const;

    /// [rx][sample], zero past the end. Stages subtract from it in place.
    Rows<cf32>& received() { return d_received; }
    /// Puts back what was received.
    void reload_received();

    /// [tx][block][bin], divided by the number of bins.
    const Rows<cf32>& sent() const { return d_sent; }
    /// The samples of which one of those spectra is the transform.
    void gather(size_t antenna, size_t block, float scale, cf32* out) const;

    /// Writes the part of a filtered block that is free of wrap-around to its place in `samples`.
    /// `spectrum` is spoilt.
    void synthesise(size_t block, cf32* spectrum, Fft& fft, cf32* samples) const;
    /// The adjoint: the spectrum of the block's share of `samples`.
    void analyse(size_t block, const cf32* samples, Fft& fft, cf32* spectrum) const;

private:
    size_t first_sample(size_t block) const;
    size_t block_samples(size_t block) const;

    const FrontEndLayout& d_layout;
    ThreadPool& d_pool;
    std::vector<Fft> d_ffts; ///< [worker]
    Rows<cf32> d_sent;
    Rows<cf32> d_received;
    const RawFrame* d_frames = nullptr;
    size_t d_count = 0;
    Framing d_framing;
};

} // namespace gr::otfs_isac::dsp
