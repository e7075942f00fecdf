#include "dsp/radar/refinement/group_step.h"

#include "dsp/math/linear_algebra.h"
#include "dsp/radar/refinement/limits.h"

#include <numeric>

namespace gr::otfs_isac::dsp {

void GroupStep::list_unknowns(size_t size)
{
    d_count = 0;
    for (size_t index = 0; index < size; ++index) {
        const double scale =
            1 / std::sqrt(products(index, index)[term::signal][term::signal].real());
        d_unknowns[d_count++] = {index, term::signal, {scale, 0}};
        d_unknowns[d_count++] = {index, term::signal, {0, scale}};
    }
    d_amplitudes = d_count;
    for (size_t index = 0; index < size; ++index) {
        Member& own = member(index);
        own.amplitude_change = 0;
        own.change = own.variance = {};
        own.own_share = 0;
        for (size_t parameter = term::delay; parameter < term::count; ++parameter) {
            if (own.cells[parameter] > 0) {
                d_unknowns[d_count++] = {index, parameter, own.amplitude * own.cells[parameter]};
            }
        }
    }
}

double GroupStep::curvature(size_t row, size_t column) const
{
    const bool in_order = d_unknowns[row].member <= d_unknowns[column].member;
    const Unknown& left = d_unknowns[in_order ? row : column];
    const Unknown& right = d_unknowns[in_order ? column : row];
    return (std::conj(left.factor) * d_products[left.member][right.member][left.term][right.term] *
            right.factor)
        .real();
}

// Of the first `count` unknowns' matrix. The products are not exact, so a matrix that is nearly
// singular may need more damping to be positive.
bool GroupStep::invert(size_t count, double noise_power, double* inverse) const
{
    for (const double damping : {1e-6, 1e-3, 1e-1}) {
        for (size_t row = 0; row < count; ++row) {
            for (size_t column = 0; column <= row; ++column) {
                inverse[row * count + column] = inverse[column * count + row] =
                    curvature(row, column);
            }
            double& diagonal = inverse[row * (count + 1)];
            diagonal += damping * diagonal;
            if (row >= d_amplitudes) {
                diagonal += d_members[d_unknowns[row].member].restraint * diagonal + noise_power;
            }
        }
        if (invert_positive_definite(inverse, count) &&
            std::isfinite(std::accumulate(inverse, inverse + count * count, 0.0))) {
            return true;
        }
    }
    return false;
}

double GroupStep::solve(size_t size, double noise_power)
{
    list_unknowns(size);
    d_shortened = false;
    if (!invert(d_count, noise_power, d_covariance.data()) ||
        !invert(d_amplitudes, noise_power, d_amplitude_covariance.data())) {
        return 0;
    }
    std::array<double, max_unknowns> gradient{};
    std::array<double, max_unknowns> change{};
    const auto multiply = [&](const double* matrix, const double* vector, size_t count) {
        for (size_t row = 0; row < count; ++row) {
            change[row] = std::inner_product(vector, vector + count, matrix + row * count, 0.0);
        }
    };
    for (size_t row = 0; row < d_count; ++row) {
        const Unknown& unknown = d_unknowns[row];
        gradient[row] =
            (std::conj(unknown.factor) * member(unknown.member).projections[unknown.term]).real();
    }
    multiply(d_covariance.data(), gradient.data(), d_count);

    // A step too long to trust is shortened, and the amplitudes are refitted to what is left of it.
    double longest = 0;
    for (size_t row = d_amplitudes; row < d_count; ++row) {
        longest = std::max(longest, std::abs(change[row]));
    }
    d_shortened = longest > limits::largest_step_cells;
    if (d_shortened) {
        std::array<double, max_unknowns> rest = gradient;
        for (size_t column = d_amplitudes; column < d_count; ++column) {
            change[column] *= limits::largest_step_cells / longest;
            for (size_t row = 0; row < d_amplitudes; ++row) {
                rest[row] -= curvature(row, column) * change[column];
            }
        }
        multiply(d_amplitude_covariance.data(), rest.data(), d_amplitudes);
    }
    d_restrained = std::any_of(d_members.begin(), d_members.begin() + ptrdiff_t(size),
                               [](const Member& own) { return own.restraint > 0; });

    for (size_t row = 0; row < d_count; ++row) {
        const Unknown& unknown = d_unknowns[row];
        Member& own = member(unknown.member);
        if (row < d_amplitudes) {
            own.amplitude_change += change[row] * unknown.factor;
            own.own_share = 1 / d_amplitude_covariance[row * (d_amplitudes + 1)];
        } else {
            const double cell = own.cells[unknown.term];
            own.change[unknown.term] = change[row] * cell;
            own.variance[unknown.term] =
                (1 + own.restraint) * d_covariance[row * (d_count + 1)] * cell * cell / 2;
        }
    }
    return std::inner_product(change.begin(), change.end(), gradient.begin(), 0.0);
}

} // namespace gr::otfs_isac::dsp
