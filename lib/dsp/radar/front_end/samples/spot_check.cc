#include "dsp/radar/front_end/samples/spot_check.h"

#include "dsp/math/kernels/vectors.h"

#include <algorithm>
#include <array>

namespace gr::otfs_isac::dsp {
namespace {

// No burst of 2 microseconds at 15.36 MS/s falls between two spots.
constexpr size_t spot_spacing = 32;

} // namespace

SpotCheck::SpotCheck(const FrontEndLayout& layout)
    : d_layout(layout), d_fft(layout.bins), d_taps(layout.pairs(), layout.bins),
      d_motion(layout.pairs(), layout.bins), d_motion_taps(layout.pairs(), layout.bins)
{
}

void SpotCheck::to_taps(const cf32* response, cf32* taps)
{
    d_fft.inverse(response, taps);
    std::reverse(taps, taps + d_layout.lags);
    std::transform(taps, taps + d_layout.lags, taps,
                   [&](cf32 tap) { return std::conj(tap) / float(d_layout.bins); });
}

void SpotCheck::take_filters(const StrongReturns& returns, const FrameStretch::Framing& framing)
{
    d_framing = framing;
    d_has_motion = false;
    for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
        to_taps(returns.response(pair / d_layout.tx, pair % d_layout.tx), d_taps[pair]);
    }
}

void SpotCheck::take_motion(const StrongReturns& returns, cf64 carried)
{
    d_has_motion = true;
    for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
        const size_t r = pair / d_layout.tx;
        const size_t i = pair % d_layout.tx;
        const std::array<const cf32*, 3> parts{returns.response(r, i), returns.marked(r, i),
                                               d_motion[pair]};
        const std::array<cf32, 3> weights{1, -1, cf32(carried)};
        vectors::mix(parts.data(), carried != 0.0 ? 3 : 2, weights.data(), d_motion.data() + pair,
                     1, d_layout.bins, false);
        to_taps(d_motion[pair], d_motion_taps[pair]);
    }
}

cf64 SpotCheck::predict(const Rows<cf32>& taps, const RawFrame& frame, size_t r, size_t n) const
{
    const ptrdiff_t first = ptrdiff_t(n + FrontEndLayout::ringing_lags + 1) -
                            ptrdiff_t(d_layout.lags) - d_framing.shift_samples;
    cf64 sum = 0;
    for (size_t i = 0; i < d_layout.tx; ++i) {
        sum += vectors::dot(taps[r * d_layout.tx + i], frame.tx[i] + first, d_layout.lags);
    }
    return double(d_framing.tx_scale) * sum;
}

SpotCheck::Errors SpotCheck::measure(const RawFrame* frames, size_t count) const
{
    const size_t samples = d_layout.frame_samples;
    Errors errors;
    cf64 along_motion = 0;
    double motion_power = 0;
    for (size_t r = 0; r < d_layout.rx; ++r) {
        double spots = 0;
        double error = 0;
        double strength = 0;
        cf64 product = 0;
        double motion_energy = 0;
        cf64 motion_product = 0;
        for (size_t at = r * spot_spacing % (count * samples); at < count * samples;
             at += d_layout.rx * spot_spacing) {
            const RawFrame& frame = frames[at / samples];
            const cf64 p = predict(d_taps, frame, r, at % samples);
            const cf64 e = double(d_framing.rx_scale) * cf64(frame.rx[r][at % samples]) - p;
            ++spots;
            error += std::norm(e);
            strength += std::norm(p);
            product += std::conj(p) * e;
            const cf64 motion = d_has_motion ? predict(d_motion_taps, frame, r, at % samples) : 0;
            motion_energy += std::norm(motion);
            motion_product += std::conj(motion) * e;
        }
        errors.plain += error / spots;
        errors.at_best_gains +=
            (error - (strength > 0 ? std::norm(product) / strength : 0)) / spots;
        along_motion += motion_product / spots;
        motion_power += motion_energy / spots;
    }
    errors.motion_amount = motion_power > 0 ? along_motion / motion_power : 0;
    errors.beyond_motion = errors.plain - motion_power * std::norm(errors.motion_amount);
    return errors;
}

} // namespace gr::otfs_isac::dsp
