#include "dsp/link/sync/link_state.h"

#include "dsp/link/sync/clock_corrector.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

constexpr double delay_margin_bins = 16;
// Paths lie within 2 bins of the carrier, and so within 4 of the one that the search found.
constexpr size_t first_doppler_reach = 6;

double bins_per_sample(const Waveform& waveform)
{
    return double(waveform.grid_bins()) / double(waveform.body_samples);
}

double prefix_bins(const Waveform& waveform)
{
    return double(waveform.prefix_samples) * bins_per_sample(waveform);
}

} // namespace

void LinkState::move_window(const Waveform& waveform, int64_t samples, double frame_moved_samples)
{
    start += samples;
    const double later = (frame_moved_samples - double(samples)) * bins_per_sample(waveform);
    const double bodies = double(samples) / double(waveform.body_samples);
    for (size_t path = 0; path < channel.paths; ++path) {
        channel.delays[path] += later;
        const cf64 turn =
            std::polar(1.0, two_pi * (carrier_bins + channel.dopplers[path]) * bodies +
                                band_centre_phase(later, waveform.grid_bins()));
        for (size_t antenna = 0; antenna < channel.antennas; ++antenna) {
            channel.gain(path, antenna) *= turn;
        }
    }
}

void LinkState::forget_transmitter()
{
    is_numbered = false;
    knows_clock = false;
    clock_variance = unknown_clock_variance;
    channel.paths = 0;
}

void LinkState::advance(const Waveform& waveform, int64_t frames)
{
    const double samples = double(frames) * double(waveform.frame_samples()) / (1 + clock_offset);
    move_window(waveform, std::llround(samples), samples);
    frame += uint64_t(frames);
    clock_variance += double(std::abs(frames)) * std::norm(ClockCorrector::drift_per_frame);
    recentre(waveform);
}

void LinkState::recentre(const Waveform& waveform)
{
    // Of the spans of one prefix that start at a path, take the one with the most power.
    const double span = prefix_bins(waveform) + 1;
    double most = 0;
    double middle = 0;
    for (size_t first = 0; first < channel.paths; ++first) {
        double power = 0;
        double latest = 0;
        for (size_t path = 0; path < channel.paths; ++path) {
            const double lag = channel.delays[path] - channel.delays[first];
            if (lag >= 0 && lag <= span) {
                power += channel.path_power(path);
                latest = std::max(latest, lag);
            }
        }
        if (power > most) {
            most = power;
            middle = channel.delays[first] + latest / 2;
        }
    }
    if (most == 0) {
        return;
    }
    const double offset = (middle - prefix_bins(waveform) / 2) / bins_per_sample(waveform);
    move_window(waveform, std::llround(offset), 0);
    carrier_bins += channel.remove_mean_doppler();
}

size_t LinkState::max_region_delays(const Waveform& waveform)
{
    return std::min(size_t(2 * (prefix_bins(waveform) + delay_margin_bins)) + 1,
                    waveform.grid_bins());
}

PathRegion LinkState::region(const Waveform& waveform) const
{
    const size_t delays = max_region_delays(waveform);
    double reach = channel.paths ? 3 : first_doppler_reach;
    for (size_t path = 0; path < channel.paths; ++path) {
        reach = std::max(reach, std::abs(channel.dopplers[path]) + 2);
    }
    return {std::lround((prefix_bins(waveform) - double(delays - 1)) / 2), delays,
            std::min(size_t(std::ceil(reach)), SpreadingMap::max_doppler_reach)};
}

} // namespace gr::otfs_isac::dsp
