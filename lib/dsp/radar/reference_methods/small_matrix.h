// Square row-major matrices of the size of an antenna array.
#pragma once

#include "dsp/common/types.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {

/// Inverts a positive definite matrix in place, by Gauss-Jordan elimination.
inline void invert_positive_definite(cf64* matrix, size_t size)
{
    for (size_t pivot = 0; pivot < size; ++pivot) {
        cf64* const pivot_row = matrix + pivot * size;
        const double scale = 1 / pivot_row[pivot].real();
        pivot_row[pivot] = 1;
        std::for_each(pivot_row, pivot_row + size, [&](cf64& entry) { entry *= scale; });
        for (cf64* row = matrix; row != matrix + size * size; row += size) {
            if (row != pivot_row) {
                const cf64 factor = row[pivot];
                row[pivot] = 0;
                for (size_t column = 0; column < size; ++column) {
                    row[column] -= factor * pivot_row[column];
                }
            }
        }
    }
}

/// The sums of a Hermitian matrix's eigenvalues, of their squares and of their cubes.
struct EigenvalueSums {
    double first = 0;
    double second = 0;
    double third = 0;

    EigenvalueSums(const cf64* matrix, size_t size)
    {
        for (size_t i = 0; i < size; ++i) {
            first += matrix[i * size + i].real();
            for (size_t j = 0; j < size; ++j) {
                second += std::norm(matrix[i * size + j]);
                cf64 square = 0;
                for (size_t k = 0; k < size; ++k) {
                    square += matrix[i * size + k] * matrix[k * size + j];
                }
                third += (square * matrix[j * size + i]).real();
            }
        }
    }
};

} // namespace gr::otfs_isac::dsp
