#include "dsp/simulation/air/listener.h"

#include "dsp/simulation/air/chains/mixer.h"
#include "dsp/simulation/air/signals/noise.h"

namespace gr::otfs_isac::dsp::air {

Listener::Listener(const ChannelSettings& settings, Role role)
    : d_settings(settings), d_is_radar(role == Role::radar),
      d_is_remote(!d_is_radar || settings.second_node),
      d_chains(d_is_radar ? settings.flaws.rx : settings.flaws.link), d_tracer(settings),
      d_interference(settings)
{
    if (d_is_radar) {
        d_positions_wavelengths = settings.arrays.rx_positions_wavelengths;
        design_filters();
    }
    for (size_t antenna = 0; !d_is_radar && antenna < settings.link_antennas; ++antenna) {
        d_positions_wavelengths.push_back(0.5 * double(antenna));
    }
    d_heard.assign(d_positions_wavelengths.size(), Samples(window_samples));
    require(d_chains.empty() || d_chains.size() == d_heard.size(),
            "receive flaws must be given for every antenna, or for none");
    require(std::abs(settings.clock_offset_ppm) <= 1e4, "clock_offset_ppm must be within 10000");
    if (d_is_remote) {
        d_step_samples = 1 / (1 + 1e-6 * settings.clock_offset_ppm);
    }
    if (d_step_samples != 1) {
        d_clock.emplace(window_samples, d_step_samples);
    }
    if (d_is_radar && settings.phase_noise_rad > 0) {
        d_oscillators.emplace_back(settings.phase_noise_rad,
                                   settings.phase_noise_bandwidth_hz / settings.sample_rate_hz,
                                   Random(settings.seed, radar_phase_stream), std::nullopt);
    }
    if (settings.flaws.synthesiser_noise_rad > 0) {
        d_oscillators.emplace_back(
            settings.flaws.synthesiser_noise_rad,
            settings.flaws.synthesiser_bandwidth_hz / settings.sample_rate_hz,
            Random(settings.seed, d_is_radar ? radar_synthesiser_stream : link_synthesiser_stream),
            Random(settings.seed, d_is_remote ? far_reference_stream : own_reference_stream));
    }
}

void Listener::design_filters()
{
    const auto& filters = d_settings.front_end_taps;
    require(filters.empty() || filters.size() == d_settings.arrays.rx(),
            "front_end_taps needs one filter for each receive antenna");
    for (const auto& taps : filters) {
        require(taps.size() % 2 == 1 && taps.size() < guard_samples,
                "a front-end filter needs an odd length below 2048");
        std::fill(d_work.begin(), d_work.end(), 0);
        for (size_t tap = 0; tap < taps.size(); ++tap) {
            d_work[(window_samples + tap - taps.size() / 2) % window_samples] =
                taps[tap] / float(window_samples);
        }
        d_fft.forward(d_work.data(), d_filter_responses.emplace_back(window_samples).data());
    }
}

void Listener::listen(const SentHistory& sent, const Window& window, size_t samples)
{
    gather(sent, window);
    d_samples = samples;
    if (d_clock) {
        d_samples =
            size_t(std::max(0.0, std::ceil((double(samples) - d_next_sample) / d_step_samples)));
    }
    for (size_t antenna = 0; antenna < d_heard.size(); ++antenna) {
        Samples& heard = d_heard[antenna];
        filter(antenna);
        for (const Oscillator& oscillator : d_oscillators) {
            vectors::correlate_add(oscillator.phasors().data(), heard.data(), d_work.data(),
                                   window_samples, false);
            std::swap(heard, d_work);
        }
        if (!d_chains.empty()) {
            mix(d_chains[antenna], window.middle_s(), 1, heard, d_work);
            std::swap(heard, d_work);
        }
        digitise(antenna, window);
    }
    d_next_sample += double(d_samples) * d_step_samples - double(samples);
    for (Oscillator& oscillator : d_oscillators) {
        oscillator.advance();
    }
}

void Listener::gather(const SentHistory& sent, const Window& window)
{
    for (Samples& heard : d_heard) {
        std::fill(heard.begin(), heard.end(), 0);
    }
    const double offset_hz = d_is_remote ? d_settings.carrier_offset_hz : 0;
    for (const Ray& ray : d_is_radar ? d_settings.echoes : d_settings.link_paths) {
        d_tracer.add(ray, offset_hz, sent, window, d_positions_wavelengths, d_heard);
    }
    for (size_t index = 0; index < d_settings.interferers.size(); ++index) {
        const Interferer& source = d_settings.interferers[index];
        if (d_is_radar ? source.reaches_radar : source.reaches_link) {
            d_interference.add(index, window, d_positions_wavelengths, d_heard);
        }
    }
}

void Listener::filter(size_t antenna)
{
    if (d_filter_responses.empty()) {
        return;
    }
    d_fft.forward(d_heard[antenna].data(), d_work.data());
    multiply(d_work, d_filter_responses[antenna]);
    d_fft.inverse(d_work.data(), d_heard[antenna].data());
}

void Listener::digitise(size_t antenna, const Window& window)
{
    cf32* block = d_heard[antenna].data() + guard_samples;
    if (d_clock) {
        d_clock->process(d_heard[antenna].data(), d_next_sample + guard_samples, block, d_samples);
    }
    if (d_settings.noise) {
        const uint64_t link_stream =
            antenna == 0 ? uint64_t(link_noise_stream) : first_link_noise_stream + antenna;
        Random random(d_settings.seed,
                      d_is_radar ? first_radar_noise_stream + antenna : link_stream,
                      window.block_start);
        add_noise(random, block, d_samples);
    }
    const RadioFlaws& flaws = d_settings.flaws;
    quantise(flaws.adc_bits, d_is_radar ? flaws.radar_full_scale : flaws.link_full_scale, block,
             d_samples);
}

} // namespace gr::otfs_isac::dsp::air
