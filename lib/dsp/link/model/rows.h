#pragma once

#include "dsp/math/types.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {

/// Equally long, aligned rows. All are reserved at once, but only those in use take up memory.
template <typename T>
class Rows
{
public:
    /// The spare elements keep rows of a power-of-two length off each other's cache sets.
    Rows(size_t max_rows, size_t length) : d_stride((length + 15) / 16 * 16 + 16)
    {
        d_elements.reserve(max_rows * d_stride);
    }

    /// Makes this many rows ready, and keeps what they hold. New ones are zero.
    void use(size_t rows) { d_elements.resize(std::max(d_elements.size(), rows * d_stride)); }

    size_t stride() const { return d_stride; }

    T* operator[](size_t row) { return d_elements.data() + row * d_stride; }
    const T* operator[](size_t row) const { return d_elements.data() + row * d_stride; }

private:
    size_t d_stride;
    AlignedVector<T> d_elements;
};

} // namespace gr::otfs_isac::dsp
