// How a transport block of B bits becomes G coded bits (TS 38.212, 5.2.2, 5.4.2.1 and 7.2.2):
// C code blocks of K' = B / C bits, plus 24 if C > 1, each filled up to 22 Z or 10 Z with zeros
// that are not sent.
#pragma once

#include "dsp/link/coding/ldpc/graph.h"

namespace gr::otfs_isac::dsp {

struct LdpcLayout {
    static constexpr size_t block_crc_bytes = 3;

    /// The layout that carries the most bytes at a rate C K' / G of at most `rate`, which may be
    /// 0.1 to 0.9. `coded_bits` is a multiple of `bits_per_symbol`, which is 1, 2, 4, 6 or 8.
    /// Allocates nothing. Throws std::invalid_argument if not even three bytes fit.
    static LdpcLayout for_rate(size_t coded_bits, size_t bits_per_symbol, double rate);

    /// For a given size, which must divide evenly among its code blocks.
    static LdpcLayout for_bytes(size_t coded_bits, size_t bits_per_symbol, size_t bytes,
                                BaseGraph graph);

    /// The transport block, with the caller's CRC.
    size_t bytes = 0;
    size_t coded_bits = 0;
    size_t bits_per_symbol = 1;
    size_t blocks = 0;
    BaseGraph graph = BaseGraph::one;
    size_t lifting = 0;

    /// K' / 8.
    size_t block_bytes() const { return bytes / blocks + (blocks > 1 ? block_crc_bytes : 0); }

    /// Where a block's coded bits start. `block` may be `blocks`, for the end.
    size_t first_coded_bit(size_t block) const;
};

} // namespace gr::otfs_isac::dsp
