// The one door to FFTs: Fft for one transform at a time, BatchedFft for many or strided ones.
#pragma once

#include "dsp/math/batched_fft.h"
#include "dsp/math/kernels/fft_tables.h"

#include <optional>

namespace gr::otfs_isac::dsp {

/// X[k] = the sum over n of x[n] exp(-j 2 pi k n / size), and its unnormalised inverse.
///
/// Powers of two run on the widest vectors that the processor has, which distributions' builds of
/// FFTW do not use, and other sizes on FFTW. Buffers may have any alignment, and `input` may equal
/// `output`. It holds scratch memory, so each thread needs its own copy.
class Fft
{
public:
    explicit Fft(size_t size);

    size_t size() const { return d_size; }

    void forward(const cf32* input, cf32* output) { transform(BatchedFft::forward, input, output); }
    void inverse(const cf32* input, cf32* output) { transform(BatchedFft::inverse, input, output); }

    struct Kernels {
        using Transform = void (*)(const FftTables&, const cf32*, cf32*, float*);
        size_t lanes;
        Transform forward;
        Transform inverse;
    };

private:
    void transform(BatchedFft::Direction direction, const cf32* input, cf32* output);

    size_t d_size;
    Kernels d_kernels;
    std::optional<FftTables> d_tables; ///< Empty where FFTW does the work
    std::vector<BatchedFft> d_plans;   ///< By direction
    AlignedVector<cf32> d_work;
};

} // namespace gr::otfs_isac::dsp
