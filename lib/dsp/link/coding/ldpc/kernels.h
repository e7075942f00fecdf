// The LDPC decoder's vector code. It works on levels: 8-bit values of 6 ln P(0) / P(1). With that
// step the correction ln(1 + exp(-x)) of the sum-product rule rounds to zero from level 15 on, so
// it fits one 16-byte shuffle. Every path gives the same bits.
#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::otfs_isac::dsp {

inline constexpr float ldpc_levels_per_llr = 6;
inline constexpr int8_t ldpc_max_level = 127;
inline constexpr float ldpc_max_llr = ldpc_max_level / ldpc_levels_per_llr;

/// A saturated belief less one message must still outweigh a bit's input, or a parity bit that has
/// one check and a confidently wrong input would never be mended.
inline constexpr int8_t ldpc_max_message_level = 63;
inline constexpr int8_t ldpc_max_input_level = 48;

namespace ldpc_kernels {

/// The widest vector. Reads and writes run up to this far past a row of checks.
inline constexpr size_t padding = 64;

/// One row of the base graph: `checks` checks side by side, each on `edges` bits.
struct Layer {
    size_t checks;
    size_t edges;
    /// For each edge, the beliefs in the checks' order.
    const int8_t* const* beliefs;
};

/// Rounds LLRs, ln P(1) / P(0), to input levels. A NaN gives 0.
void quantise(const float* llrs, size_t count, int8_t* levels);

/// Replaces the layer's `messages`, and writes each edge's new beliefs twice in a row to its
/// aligned `columns` entry. `messages` and `scratch` are aligned, and hold `edges` and `edges` + 4
/// times the checks, rounded up to the padding.
void update(const Layer& layer, int8_t* const* columns, int8_t* messages, int8_t* scratch);

/// How many checks the beliefs' signs fail.
size_t failed_checks(const Layer& layer);

} // namespace ldpc_kernels
} // namespace gr::otfs_isac::dsp
