#include "dsp/simulation/air/propagation/interference.h"

#include "dsp/simulation/air/signals/noise.h"
#include "dsp/simulation/air/signals/rotation.h"

namespace gr::otfs_isac::dsp::air {

Interference::Interference(const ChannelSettings& settings) : d_settings(settings)
{
    for (const Interferer& source : settings.interferers) {
        require(source.duty > 0 && source.duty <= 1, "an interferer's duty must be in (0, 1]");
        require(source.burst_s * settings.sample_rate_hz >= 1 || source.duty == 1,
                "an interferer's bursts must last at least one sample");
    }
}

/// Sets d_gate to 1 within the bursts. False if the window has none.
bool Interference::gate(size_t index, const Window& window)
{
    const Interferer& source = d_settings.interferers[index];
    std::fill(d_gate.begin(), d_gate.end(), source.duty == 1 ? 1.0F : 0.0F);
    if (source.duty == 1) {
        return true;
    }
    const double slot_s = source.burst_s / source.duty;
    const double spread_s = std::min(source.burst_s / 2, slot_s - source.burst_s);
    const auto last_slot = uint64_t(window.time_s(window_samples) / slot_s);
    bool is_on = false;
    for (auto slot = uint64_t(std::max(0.0, window.time_s(0) / slot_s)); slot <= last_slot;
         ++slot) {
        Random random(d_settings.seed, first_interferer_stream + 2 * index, slot);
        const double length_s = source.burst_s + (2 * random.uniform() - 1) * spread_s;
        const double start_s = double(slot) * slot_s + random.uniform() * (slot_s - length_s);
        const size_t first = window.index_at(start_s);
        const size_t last = window.index_at(start_s + length_s);
        std::fill(d_gate.data() + first, d_gate.data() + last, 1.0F);
        is_on = is_on || first < last;
    }
    return is_on;
}

/// Leaves a window of unit power in d_signal. False if it is outside the receiver's band.
bool Interference::draw_band(size_t index, const Window& window)
{
    const Interferer& source = d_settings.interferers[index];
    constexpr double nyquist_bin = 0.5 * window_samples;
    const double bins_per_hz = window_samples / window.sample_rate_hz;
    const double lowest = (source.offset_hz - source.bandwidth_hz / 2) * bins_per_hz;
    const double highest = (source.offset_hz + source.bandwidth_hz / 2) * bins_per_hz;
    if (lowest >= nyquist_bin || highest < -nyquist_bin) {
        return false;
    }
    if (source.bandwidth_hz == 0) {
        std::fill(d_signal.begin(), d_signal.end(), 1);
        rotate(d_signal.data(), window_samples,
               [&](double n) { return source.offset_hz * window.time_s(n); });
        return true;
    }
    const auto bin = [&](double place) {
        return std::lround(std::clamp(place, -nyquist_bin, nyquist_bin - 1) + nyquist_bin);
    };
    const auto count = size_t(bin(highest) - bin(lowest) + 1);
    std::fill(d_spectrum.begin(), d_spectrum.end(), 0);
    Random random(d_settings.seed, first_interferer_stream + 2 * index + 1, window.block_start);
    add_noise(random, d_spectrum.data() + bin(lowest), count);
    std::rotate(d_spectrum.begin(), d_spectrum.begin() + window_samples / 2, d_spectrum.end());
    for (cf32& value : d_spectrum) {
        value /= std::sqrt(float(count));
    }
    d_fft.inverse(d_spectrum.data(), d_signal.data());
    return true;
}

void Interference::add(size_t index, const Window& window,
                       const std::vector<double>& positions_wavelengths,
                       std::vector<Samples>& heard)
{
    if (!gate(index, window) || !draw_band(index, window)) {
        return;
    }
    for (size_t n = 0; n < window_samples; ++n) {
        d_signal[n] *= d_gate[n];
    }
    const Interferer& source = d_settings.interferers[index];
    for (size_t antenna = 0; antenna < heard.size(); ++antenna) {
        const cf32 steering = phasor(positions_wavelengths[antenna] * std::sin(source.angle_rad));
        add_scaled(d_signal.data(), cf32(source.gain) * steering, heard[antenna]);
    }
}

} // namespace gr::otfs_isac::dsp::air
