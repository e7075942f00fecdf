#pragma once

#include "dsp/math/types.h"

#include <array>

namespace gr::otfs_isac::dsp {

/// One row y of the cube as a Gaussian vector: white noise of power n, plus modes v_k whose amounts
/// have the variances l_k. With
///
///   C = n I + sum over k of l_k v_k v_k^H,
///
/// it gives each amount's posterior mean, and v^H C^-1 y and v^H C^-1 v for any vector v. It needs
/// only inner products, and works in the space of the modes.
class RowSolver
{
public:
    static constexpr size_t capacity = 64;

    /// What the row says of one vector.
    struct Evidence {
        cf64 match;           ///< v^H C^-1 y
        double precision = 0; ///< v^H C^-1 v

        /// The likelihood ratio's logarithm, which is 1 on average if C is right.
        double surprise() const { return precision > 0 ? std::norm(match) / precision : 0; }
    };

    void start(double noise)
    {
        d_noise = noise;
        d_size = 0;
    }
    size_t size() const { return d_size; }

    /// `products[k]` is v_k^H v for the modes so far, `energy` is v^H v and `projection` is v^H y.
    void add(const cf64* products, double energy, cf64 projection, double variance);
    Evidence evidence(const cf64* products, double energy, cf64 projection) const;
    /// Of each mode, in the order of adding.
    void means(cf64* amounts) const;

private:
    /// Solves L out = products, and returns the evidence times n.
    Evidence substitute(const cf64* products, double energy, cf64 projection, cf64* out) const;

    double d_noise = 1;
    size_t d_size = 0;
    /// Cholesky's L of V^H V + n / l. Row k is kept conjugated, with 1 / L_kk on the diagonal.
    std::array<std::array<cf64, capacity>, capacity> d_factor;
    std::array<cf64, capacity> d_whitened; ///< L^-1 V^H y
};

} // namespace gr::otfs_isac::dsp
