#pragma once

#include "dsp/math/types.h"

#include <memory>

struct fftwf_plan_s;

namespace gr::otfs_isac::dsp {

/// Many or strided unnormalised transforms in one direction: an FFTW plan, made under GNU Radio's
/// planner lock. For one transform at a time, use Fft.
///
/// Plans are measured once and kept in the user's cache folder, so that every process on a machine
/// uses the same plan and gets the same bits. Copies share the plan, and any number of threads may
/// run it at once on their own buffers.
class BatchedFft
{
public:
    enum Direction { forward, inverse };

    /// Element k of transform b is at k * stride + b * distance, in both input and output.
    struct Layout {
        size_t batch = 1;
        size_t stride = 1;
        size_t distance = 0; ///< 0 means the transform's size
        bool in_place = false;
        bool aligned = true; ///< Both buffers start on a multiple of 16 bytes
    };

    BatchedFft(size_t size, Direction direction) : BatchedFft(size, direction, Layout{}) {}
    BatchedFft(size_t size, Direction direction, const Layout& layout);

    /// `input` is preserved. It must equal `output` if, and only if, the layout is in place.
    void operator()(const cf32* input, cf32* output) const;

    size_t size() const { return d_size; }

private:
    size_t d_size;
    std::shared_ptr<fftwf_plan_s> d_plan;
};

} // namespace gr::otfs_isac::dsp
