#pragma once

#include "dsp/math/types.h"

#include <memory>

namespace gr::otfs_isac::dsp {

/// Room for many echoes, of which a scene uses few. It is not cleared, so not resident until used.
class UntouchedMemory
{
public:
    explicit UntouchedMemory(size_t count) : d_values(AlignedAllocator<cf32>().allocate(count)) {}

    cf32* get() const { return d_values.get(); }

private:
    struct Free {
        void operator()(cf32* values) const { AlignedAllocator<cf32>().deallocate(values, 0); }
    };
    std::unique_ptr<cf32, Free> d_values;
};

} // namespace gr::otfs_isac::dsp
