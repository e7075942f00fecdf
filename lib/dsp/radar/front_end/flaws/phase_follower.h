#pragma once

#include "dsp/math/rows.h"
#include "dsp/radar/front_end/samples/kernels.h"

namespace gr::otfs_isac::dsp {

/// Follows phase noise that is common to all channels, sample by sample, against the predicted
/// returns p. With a = w |p|^2 and b = w Im(conj(p) e), both summed over the receivers,
///
///   s = sin(phi) minimises the sum over n of a s^2 - 2 b s + lambda (s[n] - s[n - 1])^2,
///
/// which is the Kalman smoother of a random walk. The stiffness lambda minimises Mallows' estimate
/// of the error, so the smoother is as narrow as the noise's real spectrum allows.
class PhaseFollower
{
public:
    /// The weights, and the products of p and e, over a stretch.
    struct Evidence {
        const float* weights;
        front_end_kernels::Products products;
        size_t samples;
    };

    explicit PhaseFollower(size_t max_samples);

    void forget() { d_stiffness = d_share = 0; }
    bool follows() const { return d_stiffness > 0; }
    /// Decides whether there is phase noise, and how fast it is. `noise` is the variance of the
    /// error's real part along p, which holds none of it.
    void learn(const Evidence& evidence, double noise);

    /// The share of white error along j p that it takes for phase.
    double share() const { return d_share; }

    /// Only while it follows().
    void estimate(const Evidence& evidence) { smooth(evidence, d_stiffness); }
    const float* sines() const { return d_rows[sine]; }
    /// Of the sines, under the weights a.
    double mean() const { return d_mean; }
    cf32 mean_rotation() const;
    double variance();

private:
    enum Row : size_t { strength, quadrature, gain, sine, row_count };

    void smooth(const Evidence& evidence, double stiffness);
    double risk(const Evidence& evidence, double stiffness, double mean_strength, double noise);

    Rows<float> d_rows; ///< a and b are kept divided by lambda
    double d_stiffness = 0;
    double d_share = 0;
    size_t d_samples = 0;
    double d_total_strength = 0;
    double d_mean = 0;
};

} // namespace gr::otfs_isac::dsp
