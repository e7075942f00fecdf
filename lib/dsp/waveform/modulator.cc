#include "dsp/waveform/modulator.h"

#include "dsp/waveform/search_masks.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

Waveform validated(const Waveform& waveform)
{
    waveform.validate();
    return waveform;
}

} // namespace

Modulator::Modulator(const Waveform& waveform, size_t tx)
    : d_waveform(validated(waveform)), d_tx(tx),
      d_scale(float(1 / std::sqrt(double(waveform.doppler_bins)))),
      d_doppler_to_time(waveform.doppler_bins, BatchedFft::inverse,
                        {waveform.delay_bins, waveform.delay_bins, 1}),
      d_owners(waveform.grid_bins()), d_windowed(waveform.grid_bins()), d_body(waveform.grid_bins())
{
    require(tx >= 1 && tx <= 256, "the modulator drives 1 to 256 antennas");
    if (waveform.body_samples > waveform.grid_bins()) {
        d_guard_band.emplace(waveform.grid_bins(), waveform.body_samples);
        d_interpolated.resize(waveform.body_samples);
    }
}

void Modulator::modulate_search(const cf32* grid, const uint8_t* owners, cf32* const* frames)
{
    // Plain floats and local copies let the compiler vectorise the masking.
    const auto* symbols = reinterpret_cast<const float*>(grid);
    auto* windowed = reinterpret_cast<float*>(d_windowed.data());
    const size_t bins = d_windowed.size();
    const float scale = d_scale;
    for (size_t antenna = 0; antenna < d_tx; ++antenna) {
        const auto owner = uint8_t(antenna);
        for (size_t bin = 0; bin < bins; ++bin) {
            const float weight = owners[bin] == owner ? scale : 0.0F;
            windowed[2 * bin] = symbols[2 * bin] * weight;
            windowed[2 * bin + 1] = symbols[2 * bin + 1] * weight;
        }
        write_frame(frames[antenna]);
    }
}

void Modulator::modulate_track(const cf32* grid, const Windows& windows, cf32* const* frames)
{
    for (size_t bin = 0; bin < d_windowed.size(); ++bin) {
        d_windowed[bin] =
            grid[bin] * (windows.amplitudes.empty() ? d_scale : d_scale * windows.amplitudes[bin]);
    }
    // All antennas send one signal. The first holds it, so it is weighted last.
    write_frame(frames[0]);
    for (size_t antenna = d_tx; antenna-- > 0;) {
        std::transform(
            frames[0], frames[0] + d_waveform.frame_samples(), frames[antenna],
            [weight = windows.beamformer[antenna]](cf32 sample) { return sample * weight; });
    }
}

void Modulator::modulate(const cf32* grid, const Windows& windows, uint64_t frame,
                         cf32* const* frames)
{
    if (windows.is_track()) {
        modulate_track(grid, windows, frames);
        return;
    }
    draw_search_masks(d_waveform.seed, frame, d_tx, d_owners.data(), d_owners.size());
    modulate_search(grid, d_owners.data(), frames);
}

void Modulator::modulate_window(const cf32* grid, const cf32* window, cf32* frame)
{
    for (size_t bin = 0; bin < d_windowed.size(); ++bin) {
        d_windowed[bin] = grid[bin] * window[bin] * d_scale;
    }
    write_frame(frame);
}

void Modulator::write_frame(cf32* frame)
{
    d_doppler_to_time(d_windowed.data(), d_body.data());
    if (d_guard_band) {
        d_guard_band->process(d_body.data(), d_interpolated.data());
    }
    const auto& body = d_guard_band ? d_interpolated : d_body;
    const auto prefix = ptrdiff_t(d_waveform.prefix_samples);
    std::copy(body.end() - prefix, body.end(), frame);
    std::copy(body.begin(), body.end(), frame + prefix);
}

} // namespace gr::otfs_isac::dsp
