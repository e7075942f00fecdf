#include "dsp/simulation/air/channel.h"

#include "dsp/simulation/air/chains/transmit_chains.h"
#include "dsp/simulation/air/listener.h"
#include "dsp/simulation/air/propagation/route.h"

namespace gr::otfs_isac::dsp {
namespace {

constexpr double longest_delay_samples = 1 << 23;
constexpr int most_bits = 22; // A float has room to round these.

/// Checks what the stages take for granted, and returns the history that the rays need.
size_t checked_history_samples(const ChannelSettings& settings)
{
    require(settings.sample_rate_hz > 0 && settings.carrier_hz > 0,
            "sample_rate_hz and carrier_hz must be positive");
    require(settings.arrays.tx() > 0 && settings.arrays.rx() > 0 && settings.link_antennas > 0,
            "every array needs an antenna");
    for (const int bits : {settings.flaws.dac_bits, settings.flaws.adc_bits}) {
        require(bits >= 0 && bits <= most_bits, "a converter has at most 22 bits");
    }
    double longest = 0;
    for (const auto* rays : {&settings.echoes, &settings.link_paths}) {
        for (const Ray& ray : *rays) {
            const double delay = air::Route(ray, settings).delay_s(0) * settings.sample_rate_hz;
            require(delay >= air::RayTracer::earliest_delay_samples &&
                        delay <= longest_delay_samples,
                    "the channel model cannot delay by " + std::to_string(delay) +
                        " samples, loop delay included; its limits are -512 and 8388608");
            longest = std::max(longest, delay);
        }
    }
    return 2 * size_t(longest) + Channel::spare_history_samples;
}

} // namespace

/// All that follows from the settings. The stages refer to its copy of them.
struct Channel::Scene {
    explicit Scene(ChannelSettings given) : settings(std::move(given)) {}

    ChannelSettings settings;
    size_t history_samples = checked_history_samples(settings);
    air::TransmitChains transmitter{settings};
    air::Listener radar{settings, air::Listener::Role::radar};
    air::Listener link{settings, air::Listener::Role::link};
};

Channel::Channel(const ChannelSettings& settings)
    : d_first_settings(settings), d_scene(std::make_unique<Scene>(settings)),
      d_input(settings.arrays.tx(), air::Samples(air::window_samples)),
      d_transmit_gains(d_input.size(), 1), d_sent(d_input.size(), d_scene->history_samples)
{
}

Channel::~Channel() = default;

const cf32* Channel::radar(size_t antenna) const { return d_scene->radar.output(antenna); }
size_t Channel::radar_samples() const { return d_scene->radar.samples(); }
const cf32* Channel::link(size_t antenna) const { return d_scene->link.output(antenna); }
size_t Channel::link_samples() const { return d_scene->link.samples(); }

void Channel::set_scene(const ChannelSettings& settings)
{
    const ChannelSettings& first = d_first_settings;
    require(settings.carrier_hz == first.carrier_hz &&
                settings.sample_rate_hz == first.sample_rate_hz &&
                settings.arrays.tx() == first.arrays.tx() &&
                settings.arrays.rx() == first.arrays.rx() &&
                settings.link_antennas == first.link_antennas,
            "the channel model needs a restart to change its carrier, its sample rate or a number "
            "of antennas");
    auto scene = std::make_unique<Scene>(settings);
    const std::lock_guard lock(d_next_mutex);
    std::swap(d_next_scene, scene);
}

void Channel::adopt_next_scene()
{
    const std::lock_guard lock(d_next_mutex);
    if (d_next_scene) {
        d_next_scene->radar.follow(d_scene->radar);
        d_next_scene->link.follow(d_scene->link);
        d_sent.keep_at_least(d_next_scene->history_samples);
        d_scene = std::move(d_next_scene);
    }
}

void Channel::set_transmit_gain(size_t antenna, float amplitude)
{
    require(antenna < d_transmit_gains.size() && amplitude > 0,
            "a transmit gain must be positive, and belong to an antenna");
    d_transmit_gains[antenna] = amplitude;
}

void Channel::restart()
{
    adopt_next_scene();
    d_scene = std::make_unique<Scene>(d_scene->settings);
    d_block_start = 0;
    forget_stream();
}

void Channel::forget_stream()
{
    for (auto& input : d_input) {
        std::fill(input.begin(), input.end(), 0);
    }
    d_sent.clear();
    d_input_filled = air::guard_samples;
    d_written = d_block_start;
}

size_t Channel::write(const cf32* const* tx, size_t offset, size_t count)
{
    count = std::min(count, air::window_samples - d_input_filled);
    for (size_t antenna = 0; antenna < d_input.size(); ++antenna) {
        std::copy_n(tx[antenna] + offset, count, d_input[antenna].data() + d_input_filled);
    }
    d_input_filled += count;
    d_written += count;
    return count;
}

bool Channel::compute_block(bool input_ended)
{
    if (d_block_start >= d_written || (d_input_filled < air::window_samples && !input_ended)) {
        return false;
    }
    adopt_next_scene();
    for (auto& input : d_input) {
        std::fill(input.begin() + ptrdiff_t(d_input_filled), input.end(), 0);
    }
    const air::Window window{d_block_start, d_first_settings.sample_rate_hz};
    const auto samples = size_t(std::min<uint64_t>(block_samples, d_written - d_block_start));
    d_scene->transmitter.radiate(d_input, d_transmit_gains, window, d_sent);
    d_scene->radar.listen(d_sent, window, samples);
    d_scene->link.listen(d_sent, window, samples);
    d_sent.advance();
    for (auto& input : d_input) {
        std::copy(input.begin() + block_samples, input.end(), input.begin());
    }
    d_input_filled = air::window_samples - block_samples;
    d_block_start += block_samples;
    return true;
}

} // namespace gr::otfs_isac::dsp
