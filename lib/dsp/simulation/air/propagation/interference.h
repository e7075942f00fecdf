#pragma once

#include "dsp/simulation/air/signals/window.h"

#include <gnuradio/otfs_isac/channel_settings.h>

namespace gr::otfs_isac::dsp::air {

/// Other people's signals, as functions of time and the seed alone.
///
/// Time is cut into slots of burst_s / duty. Each holds one burst at a random place, whose length
/// is uniform within half of burst_s to either side, or within what the slot allows. A signal with
/// a bandwidth has all of its power in the part of its band that the receiver hears.
class Interference
{
public:
    /// `settings` must outlive it.
    explicit Interference(const ChannelSettings& settings);

    /// Adds interferer number `index` to the window of each antenna in `heard`.
    void add(size_t index, const Window& window, const std::vector<double>& positions_wavelengths,
             std::vector<Samples>& heard);

private:
    bool gate(size_t index, const Window& window);
    bool draw_band(size_t index, const Window& window);

    const ChannelSettings& d_settings;
    Fft d_fft{window_samples};
    std::vector<float> d_gate = std::vector<float>(window_samples);
    Samples d_spectrum = Samples(window_samples);
    Samples d_signal = Samples(window_samples);
};

} // namespace gr::otfs_isac::dsp::air
