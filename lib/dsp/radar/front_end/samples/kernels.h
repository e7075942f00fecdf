// The front end's own vector kernels. They work on whole cells, so each array must be readable and
// writable up to the next multiple of cell_samples.
#pragma once

#include "dsp/math/types.h"

namespace gr::otfs_isac::dsp::front_end_kernels {

inline constexpr size_t cell_samples = 32;
inline size_t cells_for(size_t samples) { return (samples + cell_samples - 1) / cell_samples; }

/// Sums over the receivers, for each sample, of a prediction p and an error e.
struct Products {
    float* strength;   ///< |p|^2
    float* quadrature; ///< Im(conj(p) e)
    float* power;      ///< |e|^2
};

/// e = y - p, and the products.
void compare(const cf32* const* y, const cf32* const* p, cf32* const* e, size_t receivers,
             size_t samples, const Products& out);

/// Takes from the power the part that a turn of p explains.
void discount_phase(size_t samples, const Products& products);

inline constexpr size_t ringing_reach = 3;
/// Takes from the power what lies near half the sample rate, where a fractional delay rings without
/// end. It reads e for ringing_reach samples further each way.
void discount_ringing(const cf32* const* e, size_t receivers, size_t samples, float* power);

/// means[cell] = the mean of min(values, cap). Returns the greatest value.
float cell_means(const float* values, float cap, size_t cells, float* means);

/// weights = min(the cell's weight, level / power where power exceeds `limit`). Returns their sum.
double sample_weights(const float* power, const float* cell_weights, float level, float limit,
                      size_t cells, float* weights);

/// out = scale a b.
void scaled_product(const float* a, const float* b, float scale, size_t samples, float* out);

/// e -= p (exp(j phi) - 1), given sin(phi).
void subtract_rotation(const cf32* p, const float* sines, size_t samples, cf32* e);

inline constexpr size_t max_orders = 4;
/// out[k - 1] = x L_k(|x|^2) for k = 1 ... orders, with the Laguerre polynomials of parameter 1.
/// For Gaussian x of unit power these are orthogonal to x and to each other.
void odd_powers(const cf32* x, size_t orders, size_t samples, cf32* const* out);

/// out = x^2 conj(after - before).
void slope_term(const cf32* x, const cf32* before, const cf32* after, size_t samples, cf32* out);

inline constexpr size_t max_lags = 6;
/// out[k] = the sum over n of conj(a[n]) b[n - k], for k below `lags`. `turned` is j a, and both
/// are zero past the end.
void lagged_dots(const cf32* a, const cf32* turned, const cf32* b, size_t lags, size_t samples,
                 cf64* out);

/// out[k] = scale conj(x[-k]), circularly: the spectrum of the conjugate. `bins` is whole cells.
void mirror(const cf32* x, float scale, size_t bins, cf32* out);

/// With s = t (p - q): the sums of conj(s) e, and of w |s|^2.
struct SlopeSums {
    cf64 product;
    double energy = 0;
};
SlopeSums slope_sums(const float* t, const cf32* p, const cf32* q, const float* w, const cf32* e,
                     size_t samples);
/// Adds beta s to p and q, and to m if `accumulate`, or else writes it there.
void add_slope(const float* t, cf32 beta, size_t samples, cf32* p, cf32* q, cf32* m,
               bool accumulate);

/// out = conj(x).
void conjugate(const cf32* x, size_t samples, cf32* out);

} // namespace gr::otfs_isac::dsp::front_end_kernels
