#pragma once

#include "dsp/simulation/air/chains/clock_resampler.h"
#include "dsp/simulation/air/chains/oscillator.h"
#include "dsp/simulation/air/propagation/interference.h"
#include "dsp/simulation/air/propagation/ray_tracer.h"

namespace gr::otfs_isac::dsp::air {

/// One receiver and all that it hears: the radar's or the link's.
///
/// In order: rays and interferers, the front-end filter, the oscillators, the mixer, the sample
/// clock, noise and the converter. The link's receiver, and the radar's at a second node, have
/// their own carrier, clock and reference.
class Listener
{
public:
    enum class Role { radar, link };

    /// `settings` must outlive it.
    Listener(const ChannelSettings& settings, Role role);

    /// Hears the first `samples` of the window's block. Call it for each block in turn.
    void listen(const SentHistory& sent, const Window& window, size_t samples);

    /// The last block.
    const cf32* output(size_t antenna) const { return d_heard[antenna].data() + guard_samples; }
    size_t samples() const { return d_samples; }

    /// Takes the sample clock's phase over, when the scene changes in mid-stream.
    void follow(const Listener& before) { d_next_sample = before.d_next_sample; }

private:
    void design_filters();
    void gather(const SentHistory& sent, const Window& window);
    void filter(size_t antenna);
    void digitise(size_t antenna, const Window& window);

    const ChannelSettings& d_settings;
    bool d_is_radar;
    bool d_is_remote;
    const std::vector<ChainFlaws>& d_chains;
    std::vector<double> d_positions_wavelengths;
    double d_step_samples = 1; ///< Its sample period, on the transmitter's clock
    double d_next_sample = 0;  ///< When it next samples, from the start of the block
    size_t d_samples = 0;

    RayTracer d_tracer;
    Interference d_interference;
    Fft d_fft{window_samples};
    std::vector<Samples> d_filter_responses;
    std::vector<Oscillator> d_oscillators;
    std::optional<ClockResampler> d_clock;
    std::vector<Samples> d_heard;
    Samples d_work = Samples(window_samples);
};

} // namespace gr::otfs_isac::dsp::air
