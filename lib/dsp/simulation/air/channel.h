#pragma once

#include "dsp/simulation/air/clock_resampler.h"
#include "dsp/simulation/air/noise.h"

#include <gnuradio/otfs_isac/channel_settings.h>

#include <optional>

namespace gr::otfs_isac::dsp {

/// The air between the transmit array and both receivers. It knows nothing of frames or prefixes.
///
/// Output sample n is time n / sample rate, as input sample n is. A fractional delay is an ideal
/// one over a window that reaches `guard_samples` to both sides of each block, which for a
/// full-band signal is within -40 dB of the infinite one. The blocks lie at fixed times, so the
/// output does not depend on how the input is cut. A moving echo falls silent once its delay is
/// past twice the longest starting delay plus `spare_history_samples`, or well below zero.
class Channel
{
public:
    static constexpr size_t window_samples = 16384;
    static constexpr size_t guard_samples = 2048;
    static constexpr size_t block_samples = window_samples - 2 * guard_samples;
    static constexpr size_t spare_history_samples = 4096;

    explicit Channel(ChannelSettings settings);

    /// Takes up to `count` samples of each antenna, from `offset` on. Returns how many it took,
    /// which is fewer once it has enough for a block.
    size_t write(const cf32* const* tx, size_t offset, size_t count);

    /// Computes the next block, if the input for it is there. With `input_ended`, silence follows
    /// what was written, and the outputs end when the input did.
    bool compute_block(bool input_ended);

    /// The last block computed.
    const cf32* radar(size_t antenna) const { return d_radar[antenna].data() + guard_samples; }
    size_t radar_samples() const { return d_radar_samples; }
    const cf32* link() const { return d_link.data() + guard_samples; }
    size_t link_samples() const { return d_link_samples; }

    const ChannelSettings& settings() const { return d_settings; }

private:
    /// Leaves the ray's window in d_ray, as one antenna at the origin hears it. False if silent.
    bool trace(const Ray& ray);
    void delay_ray(double fraction_samples, double drift_per_sample);
    double sine_of_angle(const Ray& ray) const;
    void compute_radar();
    void compute_link();

    ChannelSettings d_settings;
    Fft d_fft{window_samples};
    std::optional<ClockResampler> d_link_clock;
    std::optional<PhaseNoise> d_phase_noise;
    std::vector<AlignedVector<cf32>> d_front_end_responses;

    size_t d_history_samples;
    std::vector<AlignedVector<cf32>> d_input; ///< The history, then the block's window
    size_t d_input_filled;
    uint64_t d_written = 0;
    uint64_t d_block_start = 0;

    AlignedVector<cf32> d_ray = AlignedVector<cf32>(window_samples);
    AlignedVector<cf32> d_slope = AlignedVector<cf32>(window_samples);
    AlignedVector<cf32> d_spectrum = AlignedVector<cf32>(window_samples);
    AlignedVector<cf32> d_link = AlignedVector<cf32>(window_samples);
    std::vector<AlignedVector<cf32>> d_radar;
    size_t d_radar_samples = 0;
    size_t d_link_samples = 0;
};

} // namespace gr::otfs_isac::dsp
