#pragma once

#include "dsp/simulation/air/propagation/part_sum.h"
#include "dsp/simulation/air/signals/sent_history.h"

namespace gr::otfs_isac::dsp::air {

/// Carries the transmit antennas' signals s along a ray, to a receive array:
///     gain * a_R(arrival) * a_T(departure)^T s(t - delay(t)) * exp(j 2 pi turns(t)) * parts(t).
///
/// A fractional delay is an ideal one over the window, which for a full-band signal is within
/// -40 dB of the infinite one in the block. The angles are those of the window's middle.
class RayTracer
{
public:
    /// A delay may be this far below zero, since the window's guard holds the future that it needs.
    static constexpr double earliest_delay_samples = -0.25 * guard_samples;

    /// `settings` must outlive it.
    explicit RayTracer(const ChannelSettings& settings);

    /// Adds the ray, shifted by `offset_hz`, to the window of each antenna in `heard`. A ray whose
    /// delay has left the history is silent.
    void add(const Ray& ray, double offset_hz, const SentHistory& sent, const Window& window,
             const std::vector<double>& positions_wavelengths, std::vector<Samples>& heard);

private:
    void delay(double fraction_samples, double drift_per_sample, bool needs_slope);

    const ChannelSettings& d_settings;
    Fft d_fft{window_samples};
    PartSum d_parts;
    Samples d_signal = Samples(window_samples);
    Samples d_falling = Samples(window_samples);    ///< Its derivative by the delay
    Samples d_derivative = Samples(window_samples); ///< The response that gives it
    Samples d_spectrum = Samples(window_samples);
};

} // namespace gr::otfs_isac::dsp::air
