#include "dsp/radar/front_end/samples/motion.h"

#include "dsp/math/kernels/vectors.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {

Motion::Motion(const FrontEndLayout& layout)
    : d_layout(layout), d_unchanged(layout.rx, layout.max_samples()),
      d_motion(layout.rx, layout.max_samples()), d_slopes(layout.rx + 1, layout.max_samples()),
      d_times(layout.max_samples())
{
}

void Motion::start(const Rows<cf32>& prediction, size_t samples)
{
    for (size_t n = 0; samples != d_samples && n < samples; ++n) {
        d_times[n] = (float(n) + 0.5F) / float(samples) - 0.5F;
    }
    d_samples = samples;
    for (size_t r = 0; !d_started && r < d_layout.rx; ++r) {
        std::copy_n(prediction[r], samples, d_unchanged[r]);
    }
    d_started = true;
}

void Motion::fit(const float* weights, const Rows<cf32>& weighted_error, double relaxation,
                 Rows<cf32>& prediction)
{
    cf32* weighted = d_slopes[d_layout.rx];
    cf64 product = 0;
    double energy = 0;
    for (size_t r = 0; r < d_layout.rx; ++r) {
        vectors::combine(prediction[r], -1, d_unchanged[r], d_slopes[r], d_samples);
        vectors::weigh(d_times.data(), d_slopes[r], d_slopes[r], d_samples);
        vectors::weigh(weights, d_slopes[r], weighted, d_samples);
        product += vectors::dot(d_slopes[r], weighted_error[r], d_samples);
        energy += vectors::real_dot(d_slopes[r], weighted, d_samples);
    }
    if (!(energy > 0)) {
        return;
    }
    const cf32 beta(relaxation * product / energy);
    for (size_t r = 0; r < d_layout.rx; ++r) {
        vectors::add_scaled(d_slopes[r], beta, prediction[r], d_samples);
        vectors::add_scaled(d_slopes[r], beta, d_unchanged[r], d_samples);
        vectors::mix(d_slopes.data() + r, 1, &beta, d_motion.data() + r, 1, d_samples, d_any);
    }
    d_any = true;
}

void Motion::add_to(size_t r, cf32 gain, cf32* out) const
{
    if (d_any) {
        vectors::add_scaled(d_motion[r], gain, out, d_samples);
    }
}

} // namespace gr::otfs_isac::dsp
