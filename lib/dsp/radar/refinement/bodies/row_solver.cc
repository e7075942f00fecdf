#include "dsp/radar/refinement/bodies/row_solver.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {

RowSolver::Evidence RowSolver::substitute(const cf64* products, double energy, cf64 projection,
                                          cf64* out) const
{
    for (size_t row = 0; row < d_size; ++row) {
        cf64 rest = products[row];
        for (size_t column = 0; column < row; ++column) {
            rest -= std::conj(d_factor[row][column]) * out[column];
        }
        out[row] = rest * d_factor[row][row].real();
        energy -= std::norm(out[row]);
        projection -= std::conj(out[row]) * d_whitened[row];
    }
    return {projection, std::max(energy, 0.0)};
}

void RowSolver::add(const cf64* products, double energy, cf64 projection, double variance)
{
    const Evidence left = substitute(products, energy, projection, d_factor[d_size].data());
    const double scale = 1 / std::sqrt(left.precision + d_noise / variance);
    d_factor[d_size][d_size] = scale;
    d_whitened[d_size++] = scale * left.match;
}

RowSolver::Evidence RowSolver::evidence(const cf64* products, double energy, cf64 projection) const
{
    std::array<cf64, capacity> solution;
    const Evidence left = substitute(products, energy, projection, solution.data());
    return {left.match / d_noise, left.precision / d_noise};
}

void RowSolver::means(cf64* amounts) const
{
    std::copy_n(d_whitened.begin(), d_size, amounts);
    for (size_t row = d_size; row-- > 0;) {
        amounts[row] *= d_factor[row][row].real();
        for (size_t column = 0; column < row; ++column) {
            amounts[column] -= d_factor[row][column] * amounts[row];
        }
    }
}

} // namespace gr::otfs_isac::dsp
