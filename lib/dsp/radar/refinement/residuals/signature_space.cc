#include "dsp/radar/refinement/residuals/signature_space.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/math/linear_algebra.h"

#include <utility>

namespace gr::otfs_isac::dsp {
namespace {

// Keeps the inverse within the precision of a float when two signatures are alike.
constexpr double ridge = 1e-5;

static_assert(SignatureSpace::capacity <= DopplerCube::max_series);

} // namespace

SignatureSpace::SignatureSpace(const DwellLayout& layout, DopplerCube& cube)
    : d_cube(cube), d_values(layout.block_values()), d_rows(layout.rows),
      d_signatures(capacity * d_values), d_duals(d_signatures.size()), d_series(capacity * d_rows),
      d_step(d_series.size())
{
}

void SignatureSpace::clear()
{
    d_size = 0;
    ++d_version;
    d_has_duals = false;
    std::fill(d_series.begin(), d_series.end(), cf32());
}

void SignatureSpace::put_back()
{
    if (d_has_duals && d_size > 0) {
        d_cube.add(1, d_series.data(), d_size, d_signatures.data());
        std::fill(d_series.begin(), d_series.end(), cf32());
    }
    d_has_duals = d_is_projected = false;
    ++d_version;
}

cf32* SignatureSpace::rewrite(size_t index)
{
    put_back();
    d_size = std::max(d_size, index + 1);
    return &d_signatures[index * d_values];
}

void SignatureSpace::remove(size_t index)
{
    put_back();
    cf32* first = d_signatures.data();
    std::copy(first + (index + 1) * d_values, first + d_size-- * d_values,
              first + index * d_values);
}

DopplerCube& SignatureSpace::change()
{
    d_is_projected = false;
    return d_cube;
}

void SignatureSpace::update_duals()
{
    if (std::exchange(d_has_duals, true) || d_size == 0) {
        return;
    }
    std::array<cf64, capacity * capacity> inverse;
    std::array<double, capacity> energies{};
    for (size_t row = 0; row < d_size; ++row) {
        for (size_t column = 0; column <= row; ++column) {
            const cf64 product = vectors::dot(signature(row), signature(column), d_values);
            inverse[row * d_size + column] = product;
            inverse[column * d_size + row] = std::conj(product);
        }
        energies[row] = inverse[row * (d_size + 1)].real();
        inverse[row * (d_size + 1)] = energies[row] > 0 ? (1 + ridge) * energies[row] : 1;
    }
    invert_positive_definite(inverse.data(), d_size);
    std::array<cf32, capacity * capacity> weights;
    std::array<const cf32*, capacity> in{};
    std::array<cf32*, capacity> out{};
    for (size_t index = 0; index < d_size; ++index) {
        in[index] = signature(index);
        out[index] = &d_duals[index * d_values];
        d_own_shares[index] = 1 / (energies[index] * inverse[index * (d_size + 1)].real());
        for (size_t other = 0; other < d_size; ++other) {
            weights[index * d_size + other] = cf32(inverse[other * d_size + index]);
        }
    }
    vectors::mix(in.data(), d_size, weights.data(), out.data(), d_size, d_values, false);
}

DopplerCube& SignatureSpace::residual()
{
    update_duals();
    if (!std::exchange(d_is_projected, true) && d_size > 0) {
        for (size_t row = 0; row < d_rows; ++row) {
            for (size_t index = 0; index < d_size; ++index) {
                d_step[index * d_rows + row] =
                    cf32(vectors::dot(dual(index), d_cube.row(row), d_values));
            }
        }
        d_cube.add(-1, d_step.data(), d_size, d_signatures.data());
        vectors::add_scaled(d_step.data(), 1, d_series.data(), d_size * d_rows);
    }
    return d_cube;
}

} // namespace gr::otfs_isac::dsp
