#include "dsp/math/linear_algebra.h"

#ifndef __clang__
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized" // False, in Eigen's fixed-size storage
#endif
#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

#include <array>

namespace gr::otfs_isac::dsp {
namespace {

// Eigen stores by column, so it sees each matrix conjugated.
template <typename T>
using Matrix = Eigen::Matrix<T, Eigen::Dynamic, Eigen::Dynamic>;
template <typename T>
using VectorView = Eigen::Map<Eigen::Matrix<T, Eigen::Dynamic, 1>>;
template <typename T>
using FactorsInPlace = Eigen::LLT<Eigen::Ref<Matrix<T>>>;

template <typename T>
bool invert(T* matrix, size_t size)
{
    alignas(T) std::array<std::byte, EIGEN_STACK_ALLOCATION_LIMIT> stack;
    std::vector<T> heap(size * size * sizeof(T) > stack.size() ? size * size : 0);
    Eigen::Map<Matrix<T>> copy(heap.empty() ? reinterpret_cast<T*>(stack.data()) : heap.data(),
                               size, size);
    Eigen::Map<Matrix<T>> inverse(matrix, size, size);
    copy = inverse;
    const FactorsInPlace<T> factors(copy);
    inverse.setIdentity();
    for (size_t column = 0; column < size; ++column) {
        factors.solveInPlace(VectorView<T>(matrix + column * size, size));
    }
    return factors.info() == Eigen::Success;
}

template <typename T>
bool solve(T* matrix, T* vector, size_t size)
{
    Eigen::Map<Matrix<T>> view(matrix, size, size);
    view = view.conjugate();
    const FactorsInPlace<T> factors(view);
    factors.solveInPlace(VectorView<T>(vector, size));
    return factors.info() == Eigen::Success;
}

} // namespace

bool invert_positive_definite(double* matrix, size_t size) { return invert(matrix, size); }

bool invert_positive_definite(cf64* matrix, size_t size) { return invert(matrix, size); }

bool solve_positive_definite(double* matrix, double* vector, size_t size)
{
    return solve(matrix, vector, size);
}

bool solve_positive_definite(cf64* matrix, cf64* vector, size_t size)
{
    return solve(matrix, vector, size);
}

bool factor_positive_definite(double* matrix, size_t size)
{
    Eigen::Map<Matrix<double>> view(matrix, size, size);
    return FactorsInPlace<double>(view).info() == Eigen::Success;
}

void solve_factored(const double* factor, double* vector, size_t size)
{
    const Eigen::Map<const Matrix<double>> view(factor, size, size);
    view.triangularView<Eigen::Lower>().solveInPlace(VectorView<double>(vector, size));
    view.transpose().triangularView<Eigen::Upper>().solveInPlace(VectorView<double>(vector, size));
}

void eigenvectors(double* matrix, double* values, size_t size)
{
    require(size <= max_eigenvectors, "too many rows for eigenvectors()");
    using Bounded = Eigen::Matrix<double, -1, -1, 0, max_eigenvectors, max_eigenvectors>;
    Eigen::Map<Matrix<double>> view(matrix, size, size);
    const Eigen::SelfAdjointEigenSolver<Bounded> solver(view);
    view = solver.eigenvectors().rowwise().reverse();
    VectorView<double>(values, size) = solver.eigenvalues().reverse();
}

EigenvalueSums::EigenvalueSums(const cf64* matrix, size_t size)
{
    const Eigen::Map<const Matrix<cf64>> view(matrix, size, size);
    first = view.trace().real();
    second = view.squaredNorm();
    third = view.lazyProduct(view).cwiseProduct(view.transpose()).sum().real();
}

} // namespace gr::otfs_isac::dsp
