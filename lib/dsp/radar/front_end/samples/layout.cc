#include "dsp/radar/front_end/samples/layout.h"

#include "dsp/math/kernels/vectors.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

// Returns from further off are too weak for their flaws to matter, and count as noise.
constexpr size_t longest_filter = 256;
// A fit then takes 1/16 of the noise with it, and one step of descent gains 12 dB.
constexpr size_t samples_per_unknown = 16;
// Enough to meet the peaks that tell an amplifier's higher orders, and to fit 80 numbers to 1%.
constexpr size_t learning_samples = 8192;
// 8.5 ms at 15.36 MS/s, which outlasts Wi-Fi's longest packet of 5.5 ms.
constexpr size_t run_up_samples = 131072;

size_t rounded_up(size_t value, size_t unit) { return (value + unit - 1) / unit; }

size_t count_lags(const RadarSettings& settings)
{
    const size_t span = size_t(settings.max_delay_samples()) + 2 * FrontEndLayout::ringing_lags;
    return std::min(16 * rounded_up(span, 16), longest_filter);
}

} // namespace

FrontEndLayout::FrontEndLayout(const RadarSettings& settings)
    : tx(settings.arrays.tx()), rx(settings.arrays.rx()),
      frame_samples(settings.waveform.frame_samples()), lags(count_lags(settings)),
      bins(vectors::fft_size_for(std::max(2 * lags, std::min(8 * lags, frame_samples + lags)))),
      blocks_per_frame(rounded_up(frame_samples, bins - lags)),
      hop(rounded_up(frame_samples, blocks_per_frame))
{
    const auto frames_for = [&](size_t samples) {
        return std::min(rounded_up(samples, frame_samples), settings.frames_per_dwell);
    };
    group_frames = frames_for(samples_per_unknown * unknowns());
    learning_frames = std::max(group_frames, frames_for(learning_samples));
    const size_t groups =
        rounded_up(std::max(learning_frames, frames_for(run_up_samples)), group_frames);
    run_up_frames = std::min(groups * group_frames, settings.frames_per_dwell);
}

} // namespace gr::otfs_isac::dsp
