#include "dsp/radar/front_end/flaws/phase_follower.h"

#include "dsp/math/kernels/vectors.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

// The stiffnesses tried, over the mean of a: smoothing from none to over some 250 samples.
constexpr double least_stiffness = 1.0 / 16;
constexpr double greatest_stiffness = 16384;
constexpr double stiffness_step = 4;
// Phase noise under this share of one real part's noise is left: at most 0.4 dB of the floor.
constexpr double least_share = 0.2;
// More than this, in rad^2, is no synthesiser's noise but a target's own motion.
constexpr double greatest_variance = 0.2 * 0.2;

} // namespace

PhaseFollower::PhaseFollower(size_t max_samples) : d_rows(row_count, max_samples) {}

// The tridiagonal system is eliminated from both ends at once, which halves the wait for divisions.
void PhaseFollower::smooth(const Evidence& evidence, double stiffness)
{
    const size_t samples = d_samples = evidence.samples;
    float* a = d_rows[strength];
    float* b = d_rows[quadrature];
    float* g = d_rows[gain];
    float* s = d_rows[sine];
    const auto scale = float(1 / stiffness);
    front_end_kernels::scaled_product(evidence.weights, evidence.products.strength, scale, samples,
                                      a);
    front_end_kernels::scaled_product(evidence.weights, evidence.products.quadrature, scale,
                                      samples, b);
    // With an even count the far end starts on the sample past the last, which has no weight.
    const size_t middle = samples / 2;
    std::fill_n(a + samples, 1, 0.0F);
    std::fill_n(b + samples, 1, 0.0F);
    float left_gain = 1;
    float right_gain = 1;
    float left = 0;
    float right = 0;
    for (size_t n = 0; n < middle; ++n) {
        const size_t m = 2 * middle - n;
        g[n] = left_gain = 1 / ((2 + a[n]) - left_gain);
        g[m] = right_gain = 1 / ((2 + a[m]) - right_gain);
        s[n] = left = left_gain * (b[n] + left);
        s[m] = right = right_gain * (b[m] + right);
    }
    const float information = a[middle] + (1 - left_gain) + (1 - right_gain);
    s[middle] = left = right = information > 0 ? (b[middle] + left + right) / information : 0;
    for (size_t n = middle; n-- > 0;) {
        const size_t m = 2 * middle - n;
        s[n] = left = s[n] + g[n] * left;
        s[m] = right = s[m] + g[m] * right;
    }
    d_total_strength =
        vectors::real_dot(evidence.weights, evidence.products.strength, samples) / stiffness;
    d_mean = d_total_strength > 0 ? vectors::real_dot(a, s, samples) / d_total_strength : 0;
}

cf32 PhaseFollower::mean_rotation() const
{
    return cf32(std::polar(1.0, std::asin(std::clamp(d_mean, -1.0, 1.0))));
}

double PhaseFollower::variance()
{
    front_end_kernels::scaled_product(d_rows[strength], d_rows[sine], 1, d_samples, d_rows[gain]);
    const double squares = vectors::real_dot(d_rows[gain], d_rows[sine], d_samples);
    return d_total_strength > 0 ? std::max(squares / d_total_strength - d_mean * d_mean, 0.0) : 0;
}

// The change in the weighted error, plus twice the noise for each degree of freedom that is spent.
double PhaseFollower::risk(const Evidence& evidence, double stiffness, double mean_strength,
                           double noise)
{
    smooth(evidence, stiffness);
    const double mean = mean_strength / stiffness;
    const auto neighbours = float(std::sqrt(mean * mean + 4 * mean) - mean);
    const float* a = d_rows[strength];
    float* shares = d_rows[gain];
    std::transform(a, a + d_samples, shares, [&](float own) { return own / (own + neighbours); });
    const double freedom = vectors::real_dot(shares, evidence.weights, d_samples);
    const double squares = d_total_strength * (variance() + d_mean * d_mean);
    const double products = vectors::real_dot(d_rows[quadrature], d_rows[sine], d_samples);
    return stiffness * (squares - 2 * products) + 2 * noise * freedom;
}

void PhaseFollower::learn(const Evidence& evidence, double noise)
{
    // A straight line through the phases is a Doppler shift, and no sign of noise.
    const auto& [strengths, quadratures, powers] = evidence.products;
    double weight = 0;
    double energy = 0;
    double a0 = 0;
    double a1 = 0;
    double a2 = 0;
    double b0 = 0;
    double b1 = 0;
    for (size_t n = 0; n < evidence.samples; ++n) {
        const double t = double(n) / double(evidence.samples) - 0.5;
        const double a = evidence.weights[n] * strengths[n];
        const double b = evidence.weights[n] * quadratures[n];
        weight += evidence.weights[n];
        energy += a > 0 ? b * b / a : 0;
        a0 += a;
        a1 += a * t;
        a2 += a * t * t;
        b0 += b;
        b1 += b * t;
    }
    forget();
    const double spread = a0 * a2 - a1 * a1;
    if (!(spread > 0)) {
        return;
    }
    const double line = (a2 * b0 * b0 - 2 * a1 * b0 * b1 + a0 * b1 * b1) / spread;
    const double excess = energy - line - noise * weight;
    // Two variances, each from `weight` real values, differ by 2 / sqrt(weight) by chance.
    if (excess < std::max(least_share, 10 / std::sqrt(weight)) * noise * weight ||
        energy - noise * weight > greatest_variance * a0) {
        return;
    }
    const double mean_strength = a0 / weight;
    double best = INFINITY;
    for (double relative = least_stiffness; relative <= greatest_stiffness;) {
        const double value = risk(evidence, relative * mean_strength, mean_strength, noise);
        if (!(value < best)) {
            break;
        }
        best = value;
        d_stiffness = relative * mean_strength;
        d_share = 1 / std::sqrt(1 + 4 * relative);
        relative *= stiffness_step;
    }
}

} // namespace gr::otfs_isac::dsp
