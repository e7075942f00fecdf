#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::otfs_isac::dsp {

/// What a GlrtMap computes. The lists may be in any order, and may repeat or be negative.
struct MapShape {
    size_t samples = 0; ///< L
    size_t tx = 1;
    size_t rx = 1;
    std::vector<int64_t> delays;  ///< in samples
    std::vector<double> dopplers; ///< in bins of 1 / L cycles a sample; need not be whole
    /// If false, tx[i][l - d] is read as it stands, so the caller provides the samples from
    /// -max(delays) to L - 1 - min(delays).
    bool cyclic = true;
};

} // namespace gr::otfs_isac::dsp
