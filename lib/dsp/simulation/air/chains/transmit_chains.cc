#include "dsp/simulation/air/chains/transmit_chains.h"

#include "dsp/simulation/air/chains/mixer.h"
#include "dsp/simulation/air/signals/rotation.h"

namespace gr::otfs_isac::dsp::air {
namespace {

/// Replaces each u by g(u) - u. `level` is the amplitude that counts as unit power.
void keep_distortion(const Amplifier& amplifier, float level, Samples& samples)
{
    const float drive = float(amplifier.drive) / (level * level);
    const auto half_twist = float(amplifier.twist_rad / 2);
    const auto gain = cf32(amplifier.gain);
    for (cf32& sample : samples) {
        const float power = sample.real() * sample.real() + sample.imag() * sample.imag();
        const float compression = 1 / (1 + drive * power);
        // (1 + j h) / (1 - j h) turns by 2 atan(h), and needs no sine.
        const float half = half_twist * (1 - compression);
        const float size = std::sqrt(compression) / (1 + half * half);
        sample *= gain * cf32(size * (1 - half * half), size * 2 * half) - 1.0F;
    }
}

} // namespace

TransmitChains::TransmitChains(const ChannelSettings& settings)
    : d_settings(settings), d_sines(window_samples), d_half_sample_delay(window_samples, 1)
{
    const RadioFlaws& flaws = settings.flaws;
    for (const size_t count : {flaws.tx.size(), flaws.amplifiers.size()}) {
        require(count == 0 || count == settings.arrays.tx(),
                "transmit flaws and amplifiers must be given for every antenna, or for none");
    }
    if (flaws.synthesiser_noise_rad > 0) {
        d_synthesiser.emplace(flaws.synthesiser_noise_rad,
                              flaws.synthesiser_bandwidth_hz / settings.sample_rate_hz,
                              Random(settings.seed, tx_synthesiser_stream),
                              Random(settings.seed, own_reference_stream));
    }
    for (size_t bin = 0; bin < window_samples; ++bin) {
        d_sines[bin] = phasor(double(bin) / window_samples).imag();
    }
    vectors::delay_spectrum(d_half_sample_delay.data(), 1, 0.5, d_half_sample_delay.data(),
                            window_samples);
}

void TransmitChains::radiate(const std::vector<Samples>& input, const std::vector<float>& gains,
                             const Window& window, SentHistory& sent)
{
    const RadioFlaws& flaws = d_settings.flaws;
    for (size_t antenna = 0; antenna < input.size(); ++antenna) {
        // The antennas together send a power of 1.
        const float level = gains[antenna] / std::sqrt(float(input.size()));
        d_signal = input[antenna];
        quantise(flaws.dac_bits, flaws.dac_full_scale * gains[antenna], d_signal.data(),
                 window_samples);
        cf32 drift = 1;
        if (!flaws.tx.empty()) {
            mix(flaws.tx[antenna], window.middle_s(), level, d_signal, d_work);
            std::swap(d_signal, d_work);
            drift = drifted(flaws.tx[antenna].flaw_drift, window.middle_s());
        }
        if (!flaws.amplifiers.empty() && flaws.amplifiers[antenna].drive > 0) {
            amplify(flaws.amplifiers[antenna], drift, level);
        }
        if (d_synthesiser) {
            multiply(d_signal, d_synthesiser->phasors());
        }
        // The window before this one had the first guard further from its edge.
        std::copy(d_signal.begin() + guard_samples, d_signal.end(),
                  sent.window(antenna) + guard_samples);
    }
    if (d_synthesiser) {
        d_synthesiser->advance();
    }
}

void TransmitChains::amplify(const Amplifier& amplifier, cf32 drift, float level)
{
    constexpr float scale = 1.0F / window_samples;
    const auto memory = cf32(amplifier.memory);
    d_fft.forward(d_signal.data(), d_on_grid.data());
    for (size_t bin = 0; bin < window_samples; ++bin) {
        d_on_grid[bin] *= (1.0F + memory * d_sines[bin]) * scale;
        d_between[bin] = d_on_grid[bin] * d_half_sample_delay[bin];
    }
    for (Samples* spectrum : {&d_on_grid, &d_between}) {
        d_fft.inverse(spectrum->data(), d_work.data());
        keep_distortion(amplifier, level, d_work);
        d_fft.forward(d_work.data(), spectrum->data());
    }
    for (size_t bin = 0; bin < window_samples; ++bin) {
        d_on_grid[bin] = (d_on_grid[bin] + d_between[bin] * std::conj(d_half_sample_delay[bin])) *
                         (1.0F + memory * d_sines[bin]);
    }
    d_fft.inverse(d_on_grid.data(), d_work.data());
    add_scaled(d_work.data(), drift * (0.5F * scale), d_signal);
}

} // namespace gr::otfs_isac::dsp::air
