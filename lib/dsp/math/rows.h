#pragma once

#include "dsp/math/types.h"

#include <cstdlib>
#include <memory>

namespace gr::otfs_isac::dsp {

/// Equally long arrays of zeros, aligned to a cache line, that may be read and written `margin`
/// values past each end. The system backs them with memory only once they are written, so a stage
/// that a clean signal never needs costs none.
template <typename T>
class Rows
{
public:
    static constexpr size_t margin = 64;

    Rows(size_t rows, size_t length) : d_rows(rows)
    {
        // An odd multiple of 16 values keeps the rows in different sets of the cache.
        const size_t stride = (length + 2 * margin + 31) / 32 * 32 + 16;
        size_t bytes = (rows * stride + margin) * sizeof(T);
        d_memory.reset(std::calloc(bytes, 1));
        void* start = d_memory.get();
        if (start == nullptr) {
            throw std::bad_alloc();
        }
        std::align(64, sizeof(T), start, bytes);
        for (size_t row = 0; row < rows; ++row) {
            d_rows[row] = static_cast<T*>(start) + row * stride + margin;
        }
    }

    size_t size() const { return d_rows.size(); }
    T* operator[](size_t row) { return d_rows[row]; }
    const T* operator[](size_t row) const { return d_rows[row]; }
    T* const* data() { return d_rows.data(); }
    const T* const* data() const { return d_rows.data(); }

private:
    struct Free {
        void operator()(void* memory) const { std::free(memory); }
    };

    std::unique_ptr<void, Free> d_memory;
    std::vector<T*> d_rows;
};

} // namespace gr::otfs_isac::dsp
