#include "dsp/kernels/vector_fft.h"

#include "dsp/kernels/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/kernels/vector_fft.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

#include "dsp/kernels/fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::otfs_isac::dsp::HWY_NAMESPACE {
namespace {

template <bool Inverse>
struct SampleSource {
    const cf32* samples;
    HWY_INLINE Complexes operator()(size_t row) const
    {
        const Complexes value = load_samples(samples + row * lanes);
        return Inverse ? swapped(value) : value;
    }
};

template <bool Inverse>
struct SampleSink {
    cf32* samples;
    HWY_INLINE void operator()(size_t row, const Complexes& value) const
    {
        store_samples(Inverse ? swapped(value) : value, samples + row * lanes);
    }
};

template <bool Inverse>
void transform(const FftTables& tables, const cf32* input, cf32* output, float* work)
{
    fft(tables, SampleSource<Inverse>{input}, SampleSink<Inverse>{output}, work);
}

VectorFft::Kernels fft_kernels() { return {lanes, transform<false>, transform<true>}; }

} // namespace
} // namespace gr::otfs_isac::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::otfs_isac::dsp {

HWY_EXPORT(fft_kernels);

VectorFft::VectorFft(size_t size)
    : d_kernels(HWY_DYNAMIC_DISPATCH(fft_kernels)()), d_tables(size, d_kernels.lanes),
      d_work(2 * size)
{
}

void VectorFft::forward(const cf32* input, cf32* output)
{
    d_kernels.forward(d_tables, input, output, d_work.data());
}

void VectorFft::inverse(const cf32* input, cf32* output)
{
    d_kernels.inverse(d_tables, input, output, d_work.data());
}

} // namespace gr::otfs_isac::dsp
#endif
