#include "dsp/simulation/air/channel.h"

#include "dsp/simulation/air/rotation.h"

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t window = Channel::window_samples;
constexpr size_t guard = Channel::guard_samples;
constexpr double longest_delay_samples = 1 << 23;
// A delay may be this far below zero, since the window's guard holds the future that it needs.
constexpr double earliest_delay_samples = -0.25 * guard;

enum RandomStream : uint64_t { phase_noise_stream = 100, link_stream, first_radar_stream };

double link_step_samples(const ChannelSettings& settings)
{
    return 1 / (1 + 1e-6 * settings.clock_offset_ppm);
}

size_t history_samples(const ChannelSettings& settings)
{
    require(settings.sample_rate_hz > 0 && settings.carrier_hz > 0,
            "sample_rate_hz and carrier_hz must be positive");
    double longest = 0;
    for (const auto* rays : {&settings.echoes, &settings.link_paths}) {
        for (const Ray& ray : *rays) {
            const double delay = ray.delay_s * settings.sample_rate_hz;
            require(delay >= earliest_delay_samples && delay <= longest_delay_samples,
                    "the channel model cannot delay by " + std::to_string(delay) +
                        " samples, loop delay included; its limits are -512 and 8388608");
            longest = std::max(longest, delay);
        }
    }
    return 2 * size_t(longest) + Channel::spare_history_samples;
}

void add_scaled(const cf32* input, cf32 weight, AlignedVector<cf32>& sum)
{
    for (size_t n = 0; n < window; ++n) {
        sum[n] += weight * input[n];
    }
}

} // namespace

Channel::Channel(ChannelSettings settings)
    : d_settings(std::move(settings)), d_history_samples(history_samples(d_settings)),
      d_input(d_settings.arrays.tx(), AlignedVector<cf32>(d_history_samples + window)),
      d_input_filled(d_history_samples + guard),
      d_radar(d_settings.arrays.rx(), AlignedVector<cf32>(window))
{
    require(!d_input.empty() && !d_radar.empty(), "both arrays need an antenna");
    require(std::abs(d_settings.clock_offset_ppm) <= 1e4, "clock_offset_ppm must be within 10000");
    if (d_settings.clock_offset_ppm != 0) {
        d_link_clock.emplace(window, link_step_samples(d_settings));
    }
    if (d_settings.phase_noise_rad > 0) {
        d_phase_noise.emplace(d_settings.phase_noise_rad,
                              d_settings.phase_noise_bandwidth_hz / d_settings.sample_rate_hz,
                              Random(d_settings.seed, phase_noise_stream));
    }
    require(d_settings.front_end_taps.empty() || d_settings.front_end_taps.size() == d_radar.size(),
            "front_end_taps needs one filter for each receive antenna");
    for (const auto& taps : d_settings.front_end_taps) {
        require(taps.size() % 2 == 1 && taps.size() < guard,
                "a front-end filter needs an odd length below 2048");
        std::fill(d_ray.begin(), d_ray.end(), 0);
        for (size_t tap = 0; tap < taps.size(); ++tap) {
            d_ray[(window + tap - taps.size() / 2) % window] = taps[tap] / float(window);
        }
        d_fft.forward(d_ray.data(), d_front_end_responses.emplace_back(window).data());
    }
}

size_t Channel::write(const cf32* const* tx, size_t offset, size_t count)
{
    count = std::min(count, d_input[0].size() - d_input_filled);
    for (size_t antenna = 0; antenna < d_input.size(); ++antenna) {
        std::copy_n(tx[antenna] + offset, count, d_input[antenna].data() + d_input_filled);
    }
    d_input_filled += count;
    d_written += count;
    return count;
}

bool Channel::compute_block(bool input_ended)
{
    if (d_block_start >= d_written || (d_input_filled < d_input[0].size() && !input_ended)) {
        return false;
    }
    for (auto& input : d_input) {
        std::fill(input.begin() + ptrdiff_t(d_input_filled), input.end(), 0);
    }
    d_radar_samples = std::min<uint64_t>(block_samples, d_written - d_block_start);
    compute_radar();
    compute_link();
    for (auto& input : d_input) {
        std::copy(input.begin() + block_samples, input.end(), input.begin());
    }
    d_input_filled = d_input[0].size() - block_samples;
    d_block_start += block_samples;
    return true;
}

double Channel::sine_of_angle(const Ray& ray) const
{
    const double middle_s = (d_block_start + 0.5 * block_samples) / d_settings.sample_rate_hz;
    return std::sin(ray.angle_rad + ray.angle_rate_rad_per_s * middle_s);
}

bool Channel::trace(const Ray& ray)
{
    const double rate_hz = d_settings.sample_rate_hz;
    const double window_start = double(d_block_start) - guard;
    const auto turns = [&](double n) {
        const double time_s = (window_start + n) / rate_hz;
        return (ray.doppler_hz + 0.5 * ray.doppler_rate_hz_per_s * time_s) * time_s;
    };
    const auto delay_samples = [&](double n) {
        return rate_hz *
               (ray.delay_s - (ray.delay_follows_doppler ? turns(n) / d_settings.carrier_hz : 0));
    };
    const auto window_index = [&](double time_s) {
        return ptrdiff_t(
            std::clamp(std::ceil(time_s * rate_hz) - window_start, 0.0, double(window)));
    };
    const ptrdiff_t first = ray.start_s > 0 ? window_index(ray.start_s) : 0;
    const ptrdiff_t last = window_index(ray.end_s);
    const double delay = delay_samples(0.5 * window);
    if (first >= last || !(delay >= earliest_delay_samples && delay <= double(d_history_samples))) {
        return false;
    }

    const auto whole_delay = size_t(std::max(0.0, std::round(delay)));
    const double sine = sine_of_angle(ray);
    std::fill(d_ray.begin(), d_ray.end(), 0);
    for (size_t antenna = 0; antenna < d_input.size(); ++antenna) {
        if (ray.only_tx < 0 || size_t(ray.only_tx) == antenna) {
            const cf32 weight =
                cf32(ray.gain) * phasor(d_settings.arrays.tx_positions_wavelengths[antenna] * sine);
            add_scaled(d_input[antenna].data() + d_history_samples - whole_delay, weight, d_ray);
        }
    }
    delay_ray(delay - double(whole_delay), delay_samples(0.5 * window + 1) - delay);
    rotate(d_ray.data(), window, turns);
    std::fill(d_ray.begin(), d_ray.begin() + first, 0);
    std::fill(d_ray.begin() + last, d_ray.end(), 0);
    return true;
}

void Channel::delay_ray(double fraction_samples, double drift_per_sample)
{
    if (std::abs(fraction_samples) < 1e-9 && drift_per_sample == 0) {
        return;
    }
    d_fft.forward(d_ray.data(), d_spectrum.data());
    delay_spectrum(d_spectrum.data(), window, fraction_samples);
    for (cf32& bin : d_spectrum) {
        bin *= 1.0F / window;
    }
    d_fft.inverse(d_spectrum.data(), d_ray.data());
    if (drift_per_sample == 0) {
        return;
    }
    // The delay moves by a small part of a sample within a block, so first order is enough.
    for (size_t bin = 0; bin < window; ++bin) {
        d_spectrum[bin] *= cf32(0, float(-two_pi / window) * float(signed_bin(bin, window)));
    }
    d_fft.inverse(d_spectrum.data(), d_slope.data());
    const auto drift = float(drift_per_sample);
    for (int n = 0; n < int(window); ++n) {
        d_ray[n] += d_slope[n] * (drift * (float(n) - 0.5F * window));
    }
}

void Channel::compute_radar()
{
    for (auto& channel : d_radar) {
        std::fill(channel.begin(), channel.end(), 0);
    }
    for (const Ray& ray : d_settings.echoes) {
        if (!trace(ray)) {
            continue;
        }
        const double sine = sine_of_angle(ray);
        for (size_t antenna = 0; antenna < d_radar.size(); ++antenna) {
            if (ray.only_rx < 0 || size_t(ray.only_rx) == antenna) {
                add_scaled(d_ray.data(),
                           phasor(d_settings.arrays.rx_positions_wavelengths[antenna] * sine),
                           d_radar[antenna]);
            }
        }
    }
    for (size_t antenna = 0; antenna < d_front_end_responses.size(); ++antenna) {
        d_fft.forward(d_radar[antenna].data(), d_spectrum.data());
        for (size_t bin = 0; bin < window; ++bin) {
            d_spectrum[bin] *= d_front_end_responses[antenna][bin];
        }
        d_fft.inverse(d_spectrum.data(), d_radar[antenna].data());
    }
    if (d_phase_noise) {
        d_phase_noise->apply(d_radar, guard, d_radar_samples);
    }
    for (size_t antenna = 0; d_settings.noise && antenna < d_radar.size(); ++antenna) {
        Random random(d_settings.seed, first_radar_stream + antenna, d_block_start);
        add_noise(random, d_radar[antenna].data() + guard, d_radar_samples);
    }
}

void Channel::compute_link()
{
    std::fill(d_link.begin(), d_link.end(), 0);
    for (Ray path : d_settings.link_paths) {
        path.doppler_hz += d_settings.carrier_offset_hz;
        if (trace(path)) {
            add_scaled(d_ray.data(), 1, d_link);
        }
    }
    d_link_samples = d_radar_samples;
    if (d_link_clock) {
        // The receiver's sample m falls at m * step on the transmitter's clock.
        const double step = link_step_samples(d_settings);
        const double first = std::ceil(double(d_block_start) / step);
        d_link_samples = size_t(std::ceil(double(d_block_start + d_radar_samples) / step) - first);
        d_link_clock->process(d_link.data(), first * step - double(d_block_start) + guard,
                              d_link.data() + guard, d_link_samples);
    }
    if (d_settings.noise) {
        Random random(d_settings.seed, link_stream, d_block_start);
        add_noise(random, d_link.data() + guard, d_link_samples);
    }
}

} // namespace gr::otfs_isac::dsp
