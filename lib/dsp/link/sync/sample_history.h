#pragma once

#include "dsp/math/types.h"

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace gr::otfs_isac::dsp {

/// The latest samples of a stream, by their index in it. Samples that are not finite become zero.
class SampleHistory
{
public:
    explicit SampleHistory(size_t capacity) : d_ring(capacity) {}

    /// The index that the next sample will have.
    int64_t end() const { return d_end; }

    void append(const cf32* samples, size_t count)
    {
        while (count > 0) {
            const size_t position = size_t(d_end) % d_ring.size();
            const size_t run = std::min(count, d_ring.size() - position);
            const auto* parts = reinterpret_cast<const float*>(samples);
            std::transform(parts, parts + 2 * run, reinterpret_cast<float*>(&d_ring[position]),
                           [](float part) { return std::abs(part) < 1e37F ? part : 0.0F; });
            samples += run;
            count -= run;
            d_end += int64_t(run);
        }
    }

    /// Copies from index `first` on. Whatever is not held reads as `missing`.
    void read(int64_t first, size_t count, cf32* out, cf32 missing = {}) const
    {
        const int64_t last = first + int64_t(count);
        const int64_t oldest = std::max<int64_t>(d_end - int64_t(d_ring.size()), 0);
        int64_t index = std::clamp(oldest, first, last);
        const int64_t stop = std::clamp(d_end, index, last);
        std::fill(out, out + (index - first), missing);
        std::fill(out + (stop - first), out + count, missing);
        while (index < stop) {
            const size_t position = size_t(index) % d_ring.size();
            const size_t run = std::min(size_t(stop - index), d_ring.size() - position);
            std::copy_n(&d_ring[position], run, out + (index - first));
            index += int64_t(run);
        }
    }

private:
    std::vector<cf32> d_ring;
    int64_t d_end = 0;
};

/// The mean of some samples, and their power about it.
struct Moments {
    Moments(const cf32* samples, size_t count)
    {
        for (size_t index = 0; index < count; ++index) {
            const cf64 sample = samples[index];
            mean += sample;
            power += sample.real() * sample.real() + sample.imag() * sample.imag();
        }
        mean /= double(count);
        power = power / double(count) - std::norm(mean);
    }

    /// Nothing but a constant and its rounding.
    bool is_silent() const { return !(power > 1e-11 * std::norm(mean) + 1e-70); }

    cf64 mean;
    double power = 0;
};

} // namespace gr::otfs_isac::dsp
