#pragma once

#include "dsp/link/multipath.h"

namespace gr::otfs_isac::dsp {

// Dense algebra on real symmetric matrices of at most 2 * Multipath::max_paths rows, stored
// without gaps. It allocates nothing, and keeps Eigen to one file.

/// Replaces a positive definite matrix with its inverse. False if it is not positive definite.
bool invert(double* matrix, size_t size);

/// Replaces `vector` with the solution of matrix x = vector, and spoils the matrix.
bool solve(double* matrix, double* vector, size_t size);

/// Replaces a matrix of at most max_paths rows with its eigenvectors, one after another.
/// The values fall.
void eigenvectors(double* matrix, double* values, size_t size);

} // namespace gr::otfs_isac::dsp
