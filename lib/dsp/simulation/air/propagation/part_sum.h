#pragma once

#include "dsp/simulation/air/signals/window.h"

#include <gnuradio/otfs_isac/channel_settings.h>

namespace gr::otfs_isac::dsp::air {

/// The parts of a ray over one window, as two gains that vary with time.
///
/// Part k has the gain g_k(t), and comes e_k(t) samples earlier than the parts' mean. To first
/// order
///     sum_k g_k(t) s(t + e_k(t)) = s(t) sum_k g_k(t) + s'(t) sum_k g_k(t) e_k(t).
/// Both sums are exact at knots, and straight between them. No part turns by more than 0.07 rad
/// from knot to knot, which keeps the error under -64 dB.
class PartSum
{
public:
    /// `turns_per_m` and `samples_per_m` say what one metre of swing does to phase and delay.
    void compute(const std::vector<RayPart>& parts, const Window& window, double turns_per_m,
                 double samples_per_m);

    /// The parts' mean swing in the middle of the window, as samples of earliness.
    double mean_advance_samples() const { return d_mean_advance_samples; }
    bool needs_slope() const { return d_needs_slope; }

    /// signal = signal * (first sum) + falling * -(second sum), where `falling` is -s'.
    void apply(Samples& signal, const Samples& falling) const;

private:
    static constexpr size_t least_step = 1;

    size_t d_step = least_step;
    double d_mean_advance_samples = 0;
    bool d_needs_slope = false;
    Samples d_gains = Samples(window_samples / least_step + 1);
    Samples d_advances = Samples(window_samples / least_step + 1);
};

} // namespace gr::otfs_isac::dsp::air
