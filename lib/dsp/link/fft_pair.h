#pragma once

#include "dsp/common/fft.h"
#include "dsp/kernels/vector_fft.h"

#include <optional>

namespace gr::otfs_isac::dsp {

/// Unnormalised transforms of any size, by the faster of the two libraries that can do them.
/// Input and output are different buffers, aligned to 16 bytes. Each thread needs its own pair.
class FftPair
{
public:
    explicit FftPair(size_t size) : d_size(size)
    {
        if (VectorFft::supports(size)) {
            d_vector.emplace(size);
        } else {
            d_plans.emplace_back(size, Fft::forward);
            d_plans.emplace_back(size, Fft::inverse);
        }
    }

    size_t size() const { return d_size; }

    void forward(const cf32* input, cf32* output)
    {
        d_vector ? d_vector->forward(input, output) : d_plans[0](input, output);
    }

    void inverse(const cf32* input, cf32* output)
    {
        d_vector ? d_vector->inverse(input, output) : d_plans[1](input, output);
    }

private:
    size_t d_size;
    std::optional<VectorFft> d_vector;
    std::vector<Fft> d_plans;
};

} // namespace gr::otfs_isac::dsp
