#pragma once

#include "dsp/simulation/air/chains/oscillator.h"
#include "dsp/simulation/air/signals/sent_history.h"

#include <gnuradio/otfs_isac/channel_settings.h>

namespace gr::otfs_isac::dsp::air {

/// From the host's samples to the antennas: converter, mixer, amplifier and synthesiser.
///
/// The amplifier runs at twice the sample rate, and what it spreads beyond the band is dropped, as
/// a receiver's filter would drop it. Its model is that of `Amplifier`.
class TransmitChains
{
public:
    /// `settings` must outlive it.
    explicit TransmitChains(const ChannelSettings& settings);

    /// Writes one window of each antenna to `sent`. Call it for each block in turn. `gains` are
    /// amplitudes that the input already has, but that stand for a gain after the flaws.
    void radiate(const std::vector<Samples>& input, const std::vector<float>& gains,
                 const Window& window, SentHistory& sent);

private:
    void amplify(const Amplifier& amplifier, cf32 drift, float level);

    const ChannelSettings& d_settings;
    Fft d_fft{window_samples};
    std::optional<Oscillator> d_synthesiser;
    std::vector<float> d_sines;  ///< sin(2 pi f) of each bin
    Samples d_half_sample_delay; ///< Its response in each bin
    Samples d_signal = Samples(window_samples);
    Samples d_work = Samples(window_samples);
    Samples d_on_grid = Samples(window_samples);
    Samples d_between = Samples(window_samples);
};

} // namespace gr::otfs_isac::dsp::air
