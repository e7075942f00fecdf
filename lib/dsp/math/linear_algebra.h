// Dense algebra on Eigen, which stays in linear_algebra.cc because it is slow to compile.
// Matrices are square, Hermitian and stored row by row without gaps. Up to 128 KiB a matrix,
// nothing here allocates.
#pragma once

#include "dsp/math/types.h"

namespace gr::otfs_isac::dsp {

/// Replaces a positive definite matrix with its inverse. False if it is not positive definite.
bool invert_positive_definite(double* matrix, size_t size);
bool invert_positive_definite(cf64* matrix, size_t size);

/// Replaces `vector` with the solution of matrix x = vector, and spoils the matrix. False if it is
/// not positive definite.
bool solve_positive_definite(double* matrix, double* vector, size_t size);
bool solve_positive_definite(cf64* matrix, cf64* vector, size_t size);

/// The same in two parts, for many vectors. The first replaces the matrix with Cholesky's factor.
bool factor_positive_definite(double* matrix, size_t size);
void solve_factored(const double* factor, double* vector, size_t size);

inline constexpr size_t max_eigenvectors = 48;
/// Replaces a matrix of at most max_eigenvectors rows with its eigenvectors, one after another.
/// The values fall.
void eigenvectors(double* matrix, double* values, size_t size);

/// The sums of a matrix's eigenvalues, of their squares and of their cubes.
struct EigenvalueSums {
    double first = 0;
    double second = 0;
    double third = 0;

    EigenvalueSums(const cf64* matrix, size_t size);
};

} // namespace gr::otfs_isac::dsp
