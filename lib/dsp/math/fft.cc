#include "dsp/math/fft.h"

#include "dsp/math/kernels/simd.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/math/fft.cc"
#include <hwy/foreach_target.h>

#include <hwy/highway.h>

#include "dsp/math/kernels/fft-inl.h"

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

Fft::Kernels fft_kernels() { return {lanes, transform<false>, transform<true>}; }

} // namespace
} // namespace gr::otfs_isac::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::otfs_isac::dsp {

HWY_EXPORT(fft_kernels);

Fft::Fft(size_t size) : d_size(size), d_kernels(HWY_DYNAMIC_DISPATCH(fft_kernels)())
{
    if (size >= FftTables::min_size && (size & (size - 1)) == 0) {
        d_tables.emplace(size, d_kernels.lanes);
        d_work.resize(size);
    } else {
        d_plans = {{size, BatchedFft::forward}, {size, BatchedFft::inverse}};
        d_work.resize(2 * size + 1);
    }
}

void Fft::transform(BatchedFft::Direction direction, const cf32* input, cf32* output)
{
    if (d_tables) {
        const auto kernel =
            direction == BatchedFft::forward ? d_kernels.forward : d_kernels.inverse;
        kernel(*d_tables, input, output, reinterpret_cast<float*>(d_work.data()));
        return;
    }
    // FFTW's plans want two different buffers, each on a multiple of 16 bytes.
    const auto is_aligned = [](const cf32* samples) { return uintptr_t(samples) % 16 == 0; };
    if (input == output || !is_aligned(input)) {
        std::copy_n(input, d_size, d_work.data());
        input = d_work.data();
    }
    cf32* const result = is_aligned(output) ? output : &d_work[d_size + d_size % 2];
    d_plans[direction](input, result);
    if (result != output) {
        std::copy_n(result, d_size, output);
    }
}

} // namespace gr::otfs_isac::dsp
#endif
