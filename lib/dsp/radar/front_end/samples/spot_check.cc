#include "dsp/radar/front_end/samples/spot_check.h"

#include "dsp/math/kernels/vectors.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

// No burst of 2 microseconds at 15.36 MS/s falls between two spots.
constexpr size_t spot_spacing = 32;

} // namespace

SpotCheck::SpotCheck(const FrontEndLayout& layout)
    : d_layout(layout), d_fft(layout.bins), d_taps(layout.pairs(), layout.bins)
{
}

void SpotCheck::take_filters(const StrongReturns& returns, const FrameStretch::Framing& framing)
{
    d_framing = framing;
    for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
        cf32* taps = d_taps[pair];
        d_fft.inverse(returns.response(pair / d_layout.tx, pair % d_layout.tx), taps);
        std::reverse(taps, taps + d_layout.lags);
        std::transform(taps, taps + d_layout.lags, taps,
                       [&](cf32 tap) { return std::conj(tap) / float(d_layout.bins); });
    }
}

cf64 SpotCheck::predict(const RawFrame& frame, size_t r, size_t n) const
{
    const ptrdiff_t first = ptrdiff_t(n + FrontEndLayout::ringing_lags + 1) -
                            ptrdiff_t(d_layout.lags) - d_framing.shift_samples;
    cf64 sum = 0;
    for (size_t i = 0; i < d_layout.tx; ++i) {
        sum += vectors::dot(d_taps[r * d_layout.tx + i], frame.tx[i] + first, d_layout.lags);
    }
    return double(d_framing.tx_scale) * sum;
}

SpotCheck::Errors SpotCheck::measure(const RawFrame* frames, size_t count) const
{
    const size_t samples = d_layout.frame_samples;
    Errors errors;
    for (size_t r = 0; r < d_layout.rx; ++r) {
        double spots = 0;
        double error = 0;
        double strength = 0;
        cf64 product = 0;
        for (size_t at = r * spot_spacing % (count * samples); at < count * samples;
             at += d_layout.rx * spot_spacing) {
            const RawFrame& frame = frames[at / samples];
            const cf64 p = predict(frame, r, at % samples);
            const cf64 e = double(d_framing.rx_scale) * cf64(frame.rx[r][at % samples]) - p;
            ++spots;
            error += std::norm(e);
            strength += std::norm(p);
            product += std::conj(p) * e;
        }
        errors.plain += error / spots;
        errors.at_best_gains +=
            (error - (strength > 0 ? std::norm(product) / strength : 0)) / spots;
    }
    return errors;
}

} // namespace gr::otfs_isac::dsp
