#pragma once

#include "dsp/math/types.h"

#include <random>

namespace gr::otfs_isac::dsp {

/// Complex Gaussian samples of unit power.
template <typename T = cf32>
std::vector<T> random_samples(size_t count, unsigned seed = 1)
{
    std::mt19937 generator(seed);
    std::normal_distribution<typename T::value_type> part(0, std::sqrt(0.5));
    std::vector<T> samples(count);
    for (T& sample : samples) {
        sample = {part(generator), part(generator)};
    }
    return samples;
}

/// B B^H + I for a random B, row by row.
inline std::vector<cf64> random_positive_definite(size_t size)
{
    const auto factor = random_samples<cf64>(size * size);
    std::vector<cf64> matrix(size * size);
    for (size_t row = 0; row < size; ++row) {
        matrix[row * size + row] = 1;
        for (size_t column = 0; column < size; ++column) {
            for (size_t k = 0; k < size; ++k) {
                matrix[row * size + column] +=
                    factor[row * size + k] * std::conj(factor[column * size + k]);
            }
        }
    }
    return matrix;
}

template <typename T>
std::vector<cf64> product(const std::vector<cf64>& matrix, const T* vector, size_t size)
{
    std::vector<cf64> result(size);
    for (size_t index = 0; index < size * size; ++index) {
        result[index / size] += matrix[index] * cf64(vector[index % size]);
    }
    return result;
}

} // namespace gr::otfs_isac::dsp
