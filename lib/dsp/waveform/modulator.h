#pragma once

#include "dsp/math/fft.h"
#include "dsp/waveform/cyclic_resampler.h"

#include <gnuradio/otfs_isac/waveform.h>

#include <optional>

namespace gr::otfs_isac::dsp {

/// Turns a delay-Doppler grid into frames. Antenna i sends vec((X .* W_i) F_M^H), with a unitary
/// DFT, interpolated cyclically to the sample rate and preceded by one cyclic prefix.
///
/// A grid has N * M bins, delay fastest. A frame has frame_samples() samples, at any alignment.
/// Unit-power symbols give a total power of 1 a sample over the antennas.
class Modulator
{
public:
    Modulator(const Waveform& waveform, size_t tx);

    /// Search mode: bin k is sent by antenna owners[k] alone.
    void modulate_search(const cf32* grid, const uint8_t* owners, cf32* const* frames);

    /// Track mode, with windows that have been normalised.
    void modulate_track(const cf32* grid, const Windows& windows, cf32* const* frames);

    /// Either mode; search mode takes the masks that the seed gives for this frame number.
    void modulate(const cf32* grid, const Windows& windows, uint64_t frame, cf32* const* frames);

    /// One antenna, with any window of N * M weights.
    void modulate_window(const cf32* grid, const cf32* window, cf32* frame);

private:
    /// Transforms d_windowed, which already holds the DFT's normalisation.
    void write_frame(cf32* frame);

    Waveform d_waveform;
    size_t d_tx;
    float d_scale;
    BatchedFft d_doppler_to_time;
    std::optional<CyclicResampler> d_guard_band;
    std::vector<uint8_t> d_owners;
    AlignedVector<cf32> d_windowed;
    AlignedVector<cf32> d_body;
    AlignedVector<cf32> d_interpolated;
};

} // namespace gr::otfs_isac::dsp
