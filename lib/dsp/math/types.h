#pragma once

#include <complex>
#include <cstddef>
#include <new>
#include <stdexcept>
#include <string>
#include <vector>

namespace gr::otfs_isac::dsp {

using cf32 = std::complex<float>;
using cf64 = std::complex<double>;

inline constexpr double pi = 3.14159265358979323846;
inline constexpr double two_pi = 2 * pi;

/// Aligns to a cache line, which suits FFTW and every vector width.
template <typename T>
struct AlignedAllocator {
    using value_type = T;
    static constexpr std::align_val_t alignment{64};

    AlignedAllocator() = default;
    template <typename U>
    AlignedAllocator(const AlignedAllocator<U>& /*other*/)
    {
    }
    T* allocate(size_t count)
    {
        return static_cast<T*>(::operator new(count * sizeof(T), alignment));
    }
    void deallocate(T* memory, size_t /*count*/) { ::operator delete(memory, alignment); }
    bool operator==(const AlignedAllocator& /*other*/) const { return true; }
    bool operator!=(const AlignedAllocator& /*other*/) const { return false; }
};

template <typename T>
using AlignedVector = std::vector<T, AlignedAllocator<T>>;

/// Bad input. Python sees InputError. On the sample path pass a literal, which allocates nothing.
template <typename Message>
void require(bool condition, const Message& message)
{
    if (!condition) {
        throw std::invalid_argument(message);
    }
}

/// The frequency of DFT bin `index`, in bins, ordered as NumPy's fftfreq: Nyquist is negative.
inline ptrdiff_t signed_bin(size_t index, size_t size)
{
    return 2 * index < size ? ptrdiff_t(index) : ptrdiff_t(index) - ptrdiff_t(size);
}

} // namespace gr::otfs_isac::dsp
