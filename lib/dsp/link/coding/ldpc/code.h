// The LDPC coding of a 5G NR transport block (3GPP TS 38.212):
//
//   bytes -> code blocks, each with a CRC-24B if there are several (5.2.2) -> LDPC (5.3.2)
//         -> redundancy version 0 of the circular buffer, interleaved over a symbol's bits (5.4.2)
//
// The transport block's own CRC and its scrambling are the caller's.
#pragma once

#include "dsp/link/coding/ldpc/decoder.h"
#include "dsp/link/coding/ldpc/layout.h"

namespace gr::otfs_isac::dsp {

struct LdpcOutcome {
    size_t blocks = 0;
    size_t failed_blocks = 0;
    /// Summed over the blocks that this call worked on.
    size_t iterations = 0;
};

/// Bytes hold their bits from the top. Coded bits take a byte each and come symbol by symbol; the
/// standard expects each symbol's most reliable bits first. A log-likelihood ratio (LLR) is
/// ln P(1) / P(0), and its scale matters. One object serves one thread.
class LdpcCode
{
public:
    static constexpr size_t default_iterations = 30;

    /// Takes any layout of up to `max_coded_bits`.
    explicit LdpcCode(size_t max_coded_bits);

    void encode(const LdpcLayout& layout, const uint8_t* bytes, uint8_t* coded);

    /// Always writes its best guess to `bytes`. A NaN counts as 0. A block stops as soon as its
    /// checks hold, or when it has stopped improving.
    LdpcOutcome decode(const LdpcLayout& layout, const float* llrs, uint8_t* bytes,
                       size_t max_iterations = default_iterations);

    /// The last decode's transport block with better LLRs. Blocks that passed cost nothing, and
    /// their part of `bytes` is left as it is.
    LdpcOutcome decode_again(const float* llrs, uint8_t* bytes,
                             size_t max_iterations = default_iterations);

    /// The last decode's LLR of every coded bit, within +-ldpc_max_llr. The extrinsic ones leave
    /// out the bit's own input. In a block that passed, both are at the limit.
    void posterior_llrs(float* llrs);
    void extrinsic_llrs(float* llrs);

private:
    void check_size(const LdpcLayout& layout) const;
    size_t decode_block(size_t block, const float* llrs, uint8_t* bytes, size_t max_iterations);
    void soft_output(bool extrinsic, float* llrs);

    size_t d_max_coded_bits;
    LdpcDecoder d_decoder;
    LdpcLayout d_layout;
    std::vector<bool> d_passed;
    /// Levels of the coded bits, block after block, in the circular buffer's order.
    std::vector<int8_t> d_inputs;
    std::vector<int8_t> d_posteriors;
    std::vector<int8_t> d_selected;
    std::vector<int8_t> d_sent;
    std::vector<int8_t> d_codeword;
    std::vector<uint8_t> d_block_bytes;
};

} // namespace gr::otfs_isac::dsp
