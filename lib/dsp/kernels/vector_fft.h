#pragma once

#include "dsp/common/types.h"
#include "dsp/kernels/fft_tables.h"

namespace gr::otfs_isac::dsp {

/// Unnormalised transforms of a power-of-two size on the widest vectors that the processor has,
/// which distributions' builds of FFTW do not use. Buffers may have any alignment, and `input`
/// may equal `output`. It holds scratch memory, so each thread needs its own copy.
class VectorFft
{
public:
    static bool supports(size_t size)
    {
        return size >= FftTables::min_size && (size & (size - 1)) == 0;
    }

    explicit VectorFft(size_t size);

    void forward(const cf32* input, cf32* output);
    void inverse(const cf32* input, cf32* output);

    struct Kernels {
        using Transform = void (*)(const FftTables&, const cf32*, cf32*, float*);
        size_t lanes;
        Transform forward;
        Transform inverse;
    };

private:
    Kernels d_kernels;
    FftTables d_tables;
    AlignedVector<float> d_work;
};

} // namespace gr::otfs_isac::dsp
