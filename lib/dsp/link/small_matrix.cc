#include "dsp/link/small_matrix.h"

#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized" // False, in Eigen's fixed-size storage
#endif
#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

namespace gr::otfs_isac::dsp {
namespace {

constexpr int most_paths = Multipath::max_paths;
using Matrix = Eigen::Matrix<double, -1, -1, 0, 2 * most_paths, 2 * most_paths>;
using PathMatrix = Eigen::Matrix<double, -1, -1, 0, most_paths, most_paths>;
using View = Eigen::Map<Matrix>;

} // namespace

bool invert(double* matrix, size_t size)
{
    View view(matrix, size, size);
    const Eigen::LLT<Matrix> factors(view);
    view.setIdentity();
    for (size_t column = 0; column < size; ++column) {
        factors.solveInPlace(Eigen::Map<Eigen::VectorXd>(matrix + column * size, size));
    }
    return factors.info() == Eigen::Success;
}

bool solve(double* matrix, double* vector, size_t size)
{
    const Eigen::LLT<Matrix> factors(View(matrix, size, size));
    factors.solveInPlace(Eigen::Map<Eigen::VectorXd>(vector, size));
    return factors.info() == Eigen::Success;
}

void eigenvectors(double* matrix, double* values, size_t size)
{
    View view(matrix, size, size);
    const Eigen::SelfAdjointEigenSolver<PathMatrix> solver(view);
    view = solver.eigenvectors().rowwise().reverse();
    Eigen::Map<Eigen::VectorXd>(values, size) = solver.eigenvalues().reverse();
}

} // namespace gr::otfs_isac::dsp
