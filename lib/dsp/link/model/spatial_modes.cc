#include "dsp/link/model/spatial_modes.h"

#include "dsp/math/kernels/vectors.h"

#include <Eigen/Eigenvalues>

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

// A weaker mode holds only the rounding of the strongest.
constexpr double least_relative_power = 1e-7;

} // namespace

SpatialModes::SpatialModes(const cf64* covariance, size_t rx)
{
    if (rx == 1) {
        powers[0] = covariance[0].real();
        vectors[0][0] = 1;
        return;
    }
    using Matrix =
        Eigen::Matrix<cf64, Eigen::Dynamic, Eigen::Dynamic, 0, bins::max_rx, bins::max_rx>;
    const auto size = Eigen::Index(rx);
    Matrix matrix = Matrix::Zero(size, size);
    for (Eigen::Index row = 0; row < size; ++row) {
        for (Eigen::Index column = 0; column <= row; ++column) {
            matrix(row, column) = covariance[bins::lower(row, column)];
        }
    }
    const Eigen::SelfAdjointEigenSolver<Matrix> solver(matrix);
    for (Eigen::Index mode = 0; mode < size; ++mode) {
        powers[mode] = solver.eigenvalues()[size - 1 - mode];
        for (Eigen::Index antenna = 0; antenna < size; ++antenna) {
            vectors[mode][antenna] = solver.eigenvectors()(antenna, size - 1 - mode);
        }
    }
}

bool whiten_antennas(const Rows<cf32>& in, size_t rx, size_t count, Rows<cf32>& out)
{
    std::array<cf64, bins::max_lower> covariance{};
    std::array<const cf32*, bins::max_rx> inputs{};
    std::array<cf32*, bins::max_rx> outputs{};
    for (size_t row = 0; row < rx; ++row) {
        inputs[row] = in[row];
        outputs[row] = out[row];
        for (size_t column = 0; column <= row; ++column) {
            covariance[bins::lower(row, column)] =
                vectors::dot(in[column], in[row], count) / double(count);
        }
    }
    const SpatialModes modes(covariance.data(), rx);
    if (!(modes.powers[0] > 1e-25)) {
        return false;
    }
    std::array<cf32, bins::max_rx * bins::max_rx> weights{};
    for (size_t mode = 0; mode < rx; ++mode) {
        const double power = std::max(modes.powers[mode], least_relative_power * modes.powers[0]);
        for (size_t antenna = 0; antenna < rx; ++antenna) {
            weights[mode * rx + antenna] =
                cf32(std::conj(modes.vectors[mode][antenna]) / std::sqrt(power));
        }
    }
    vectors::mix(inputs.data(), rx, weights.data(), outputs.data(), rx, count, false);
    return true;
}

} // namespace gr::otfs_isac::dsp
