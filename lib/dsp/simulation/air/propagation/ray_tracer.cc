#include "dsp/simulation/air/propagation/ray_tracer.h"

#include "dsp/simulation/air/propagation/route.h"
#include "dsp/simulation/air/signals/rotation.h"

namespace gr::otfs_isac::dsp::air {

RayTracer::RayTracer(const ChannelSettings& settings) : d_settings(settings)
{
    for (size_t bin = 0; bin < window_samples; ++bin) {
        d_derivative[bin] =
            cf32(0, float(-two_pi / window_samples) * float(signed_bin(bin, window_samples)));
    }
}

void RayTracer::add(const Ray& ray, double offset_hz, const SentHistory& sent, const Window& window,
                    const std::vector<double>& positions_wavelengths, std::vector<Samples>& heard)
{
    const auto first = ptrdiff_t(ray.start_s > 0 ? window.index_at(ray.start_s) : 0);
    const auto last = ptrdiff_t(window.index_at(ray.end_s));
    if (first >= last) {
        return;
    }
    const Route route(ray, d_settings);
    const double rate_hz = window.sample_rate_hz;
    const double middle_s = window.middle_s();
    double delay_samples = route.delay_s(middle_s) * rate_hz;
    const double drift = route.delay_s(middle_s + 1 / rate_hz) * rate_hz - delay_samples;
    if (!ray.parts.empty()) {
        const double s_per_m = route.path_per_swing(middle_s) / speed_of_light_mps;
        d_parts.compute(ray.parts, window, s_per_m * d_settings.carrier_hz,
                        ray.delay_follows_doppler ? s_per_m * rate_hz : 0);
        delay_samples -= d_parts.mean_advance_samples();
    }
    if (!(delay_samples >= earliest_delay_samples &&
          delay_samples <= double(sent.history_samples()))) {
        return;
    }

    const auto whole_delay = size_t(std::max(0.0, std::round(delay_samples)));
    const double departure = route.departure_sine(middle_s);
    std::fill(d_signal.begin(), d_signal.end(), 0);
    for (size_t antenna = 0; antenna < sent.antennas(); ++antenna) {
        if (ray.only_tx < 0 || size_t(ray.only_tx) == antenna) {
            const double turns = d_settings.arrays.tx_positions_wavelengths[antenna] * departure;
            add_scaled(sent.window(antenna, whole_delay), cf32(ray.gain) * phasor(turns), d_signal);
        }
    }
    delay(delay_samples - double(whole_delay), drift, !ray.parts.empty() && d_parts.needs_slope());
    if (!ray.parts.empty()) {
        d_parts.apply(d_signal, d_falling);
    }
    rotate(d_signal.data(), window_samples, [&](double index) {
        const double time_s = window.time_s(index);
        return route.turns(time_s) + offset_hz * time_s;
    });
    std::fill(d_signal.begin(), d_signal.begin() + first, 0);
    std::fill(d_signal.begin() + last, d_signal.end(), 0);

    const double arrival = route.arrival_sine(middle_s);
    for (size_t antenna = 0; antenna < heard.size(); ++antenna) {
        if (ray.only_rx < 0 || size_t(ray.only_rx) == antenna) {
            add_scaled(d_signal.data(), phasor(positions_wavelengths[antenna] * arrival),
                       heard[antenna]);
        }
    }
}

void RayTracer::delay(double fraction_samples, double drift_per_sample, bool needs_slope)
{
    needs_slope = needs_slope || drift_per_sample != 0;
    if (std::abs(fraction_samples) < 1e-9 && !needs_slope) {
        return;
    }
    d_fft.forward(d_signal.data(), d_spectrum.data());
    vectors::delay_spectrum(d_spectrum.data(), 1.0 / window_samples, fraction_samples,
                            d_spectrum.data(), window_samples);
    d_fft.inverse(d_spectrum.data(), d_signal.data());
    if (!needs_slope) {
        return;
    }
    multiply(d_spectrum, d_derivative);
    d_fft.inverse(d_spectrum.data(), d_falling.data());
    // The delay moves by a small part of a sample within a block, so first order is enough.
    const auto drift = float(drift_per_sample);
    for (int n = 0; n < int(window_samples); ++n) {
        d_signal[n] += d_falling[n] * (drift * (float(n) - 0.5F * window_samples));
    }
}

} // namespace gr::otfs_isac::dsp::air
