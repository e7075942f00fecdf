#pragma once

#include "dsp/math/kernels/vectors.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {

/// Solves A x = b for a positive definite A by preconditioned conjugate gradients, a step at a
/// time:
///
///   z = M^-1 r,  p = z + (r^H z / the last r^H z) p,  alpha = r^H z / p^H A p,
///   x += alpha p,  r -= alpha A p.
///
/// Every step lowers the error (x - x*)^H A (x - x*), so a caller may stop at any time. Sums are in
/// single precision, so scale b to a norm near 1 if its square could overflow.
class ConjugateGradients
{
public:
    struct Step {
        double alpha = 0;
        double error_fall = 0; ///< alpha r^H z. Zero when no step is left to take.
    };

    explicit ConjugateGradients(size_t size)
        : d_solution(size), d_residual(size), d_direction(size), d_scratch(size)
    {
    }

    /// Starts from x = 0. `size` may be less than the constructor's.
    void start(const cf32* b, size_t size)
    {
        d_size = size;
        std::copy_n(b, size, d_residual.begin());
        std::fill_n(d_solution.begin(), size, cf32());
        std::fill_n(d_direction.begin(), size, cf32());
        d_last_rz = 0;
    }

    /// `apply(p, out)` writes A p, and `precondition(r, out)` writes M^-1 r.
    template <typename Apply, typename Precondition>
    Step step(const Apply& apply, const Precondition& precondition)
    {
        cf32* const p = d_direction.data();
        cf32* const r = d_residual.data();
        cf32* const scratch = d_scratch.data();
        precondition(r, scratch);
        const double rz = vectors::real_dot(r, scratch, d_size);
        if (!(rz > least_rz)) {
            return {};
        }
        vectors::combine(scratch, d_last_rz > 0 ? rz / d_last_rz : 0, p, p, d_size);
        d_last_rz = rz;
        apply(p, scratch);
        const double p_a_p = vectors::real_dot(p, scratch, d_size);
        if (!(p_a_p > 0)) {
            return {};
        }
        const double alpha = rz / p_a_p;
        vectors::combine(r, -alpha, scratch, r, d_size);
        vectors::combine(d_solution.data(), alpha, p, d_solution.data(), d_size);
        return {alpha, alpha * rz};
    }

    template <typename Apply>
    Step step(const Apply& apply)
    {
        return step(apply, [this](const cf32* r, cf32* z) { std::copy_n(r, d_size, z); });
    }

    const cf32* solution() const { return d_solution.data(); }
    /// b - A x.
    const cf32* residual() const { return d_residual.data(); }

private:
    static constexpr double least_rz = 1e-25; ///< Below it, a float's products turn subnormal

    size_t d_size = 0;
    double d_last_rz = 0;
    AlignedVector<cf32> d_solution;
    AlignedVector<cf32> d_residual;
    AlignedVector<cf32> d_direction;
    AlignedVector<cf32> d_scratch;
};

} // namespace gr::otfs_isac::dsp
