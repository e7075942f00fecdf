#include "dsp/radar/front_end/residual.h"

#include "dsp/math/kernels/vectors.h"

namespace gr::otfs_isac::dsp {
namespace {

// Samples are scaled to a peak near 1, so this is some 75 dB under them. No converter is cleaner,
// and what rounding leaves below it has structure.
constexpr double least_level = 3e-9;
// The share of their mean power under which the returns are faint.
constexpr double faint_share = 0.25;
constexpr double least_faint_samples = 100;

} // namespace

Residual::Residual(const FrontEndLayout& layout)
    : d_layout(layout), d_error(layout.rx, layout.max_samples()),
      d_weighted(layout.rx, layout.max_samples()), d_sums(3, layout.max_samples()),
      d_products{d_sums[0], d_sums[1], d_sums[2]}, d_bursts(layout.max_samples()),
      d_phase(layout.max_samples())
{
}

double Residual::compare(const Rows<cf32>& received, const Rows<cf32>& predicted, size_t samples)
{
    d_predicted = &predicted;
    d_samples = samples;
    front_end_kernels::compare(received.data(), predicted.data(), d_error.data(), d_layout.rx,
                               samples, d_products);
    // The radar ignores ringing, but the phase follower would spread it over the band.
    if (d_phase.follows()) {
        front_end_kernels::discount_phase(samples, d_products);
    } else {
        discount_ringing();
    }
    return d_bursts.measure(d_products.power, samples, least_level);
}

void Residual::discount_ringing()
{
    // Mirrored so that it goes on ringing past the ends.
    for (size_t r = 0; r < d_layout.rx; ++r) {
        cf32* first = d_error[r];
        cf32* last = first + d_samples - 1;
        for (ptrdiff_t k = 1; k <= ptrdiff_t(front_end_kernels::ringing_reach); ++k) {
            first[-k] = first[k];
            last[k] = last[-k];
        }
    }
    front_end_kernels::discount_ringing(d_error.data(), d_layout.rx, d_samples, d_products.power);
}

void Residual::weigh(double reference, bool learn_phase)
{
    d_bursts.weigh(reference);
    const PhaseFollower::Evidence evidence{d_bursts.weights(), d_products, d_samples};
    if (learn_phase) {
        d_phase.learn(evidence, in_phase_noise());
    }
    if (d_phase.follows()) {
        d_phase.estimate(evidence);
    }
    for (size_t r = 0; r < d_layout.rx; ++r) {
        if (d_phase.follows()) {
            front_end_kernels::subtract_rotation((*d_predicted)[r], d_phase.sines(), d_samples,
                                                 d_error[r]);
        }
        vectors::weigh(d_bursts.weights(), d_error[r], d_weighted[r], d_samples);
    }
}

double Residual::in_phase_noise() const
{
    double energy = 0;
    for (size_t n = 0; n < d_samples; ++n) {
        float along = 0;
        for (size_t r = 0; r < d_layout.rx; ++r) {
            along += (std::conj((*d_predicted)[r][n]) * d_error[r][n]).real();
        }
        const float strength = d_products.strength[n];
        energy += strength > 0 ? d_bursts.weights()[n] * along * along / strength : 0;
    }
    return std::max(energy / (d_bursts.kept() * double(d_samples)),
                    least_level / double(2 * d_layout.rx));
}

double Residual::power() const
{
    double energy = 0;
    for (size_t r = 0; r < d_layout.rx; ++r) {
        energy += vectors::energy(d_weighted[r], d_samples);
    }
    return std::max(energy / (d_bursts.kept() * double(d_samples)), least_level);
}

double Residual::returns_power() const
{
    return vectors::real_dot(d_products.strength, d_bursts.weights(), d_samples) /
           (d_bursts.kept() * double(d_samples));
}

Residual::Causes Residual::causes() const
{
    const double faint = faint_share * returns_power();
    double faint_energy = 0;
    double faint_samples = 0;
    double along = 0;
    double across = 0;
    for (size_t n = 0; n < d_samples; ++n) {
        const bool is_faint = d_products.strength[n] < faint;
        faint_samples += is_faint ? d_bursts.weights()[n] : 0;
        for (size_t r = 0; r < d_layout.rx; ++r) {
            const cf64 product = std::conj((*d_predicted)[r][n]) * d_weighted[r][n];
            along += product.real() * product.real();
            across += product.imag() * product.imag();
            faint_energy += is_faint ? std::norm(d_weighted[r][n]) : 0;
        }
    }
    Causes result;
    if (faint_samples >= least_faint_samples) {
        result.rise = std::max(1.0, power() / std::max(faint_energy / faint_samples, least_level));
    }
    result.quadrature = along > 0 ? across / along : 1;
    return result;
}

} // namespace gr::otfs_isac::dsp
