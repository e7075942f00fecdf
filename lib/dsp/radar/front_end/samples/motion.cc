#include "dsp/radar/front_end/samples/motion.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/front_end/samples/kernels.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {

Motion::Motion(const FrontEndLayout& layout)
    : d_layout(layout), d_unchanged(layout.rx, layout.max_samples()),
      d_motion(layout.rx, layout.max_samples()), d_times(1, layout.max_samples())
{
}

void Motion::start(const Rows<cf32>& prediction, size_t samples)
{
    for (size_t n = 0; samples != d_samples && n < samples; ++n) {
        d_times[0][n] = (float(n) + 0.5F) / float(samples) - 0.5F;
    }
    std::fill_n(d_times[0] + samples, front_end_kernels::cell_samples, 0.0F);
    d_samples = samples;
    for (size_t r = 0; !d_started && r < d_layout.rx; ++r) {
        std::copy_n(prediction[r], samples, d_unchanged[r]);
    }
    d_started = true;
}

void Motion::fit(const float* weights, const Rows<cf32>& weighted_error, double relaxation,
                 Rows<cf32>& prediction)
{
    cf64 product = 0;
    double energy = 0;
    for (size_t r = 0; r < d_layout.rx; ++r) {
        const auto sums = front_end_kernels::slope_sums(d_times[0], prediction[r], d_unchanged[r],
                                                        weights, weighted_error[r], d_samples);
        product += sums.product;
        energy += sums.energy;
    }
    if (!(energy > 0)) {
        return;
    }
    const cf32 beta(relaxation * product / energy);
    for (size_t r = 0; r < d_layout.rx; ++r) {
        front_end_kernels::add_slope(d_times[0], beta, d_samples, prediction[r], d_unchanged[r],
                                     d_motion[r], d_any);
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
