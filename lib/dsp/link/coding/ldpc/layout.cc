#include "dsp/link/coding/ldpc/layout.h"

#include "dsp/math/types.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

size_t ceil_ratio(size_t a, size_t b) { return (a + b - 1) / b; }

size_t max_block_bytes(BaseGraph graph)
{
    return LdpcGraph::information_columns(graph) * LdpcGraph::max_lifting / 8;
}

/// 7.2.2, whose sizes leave out a CRC of 16 bits.
BaseGraph choose_graph(size_t bits, double rate)
{
    const bool second = bits <= 292 + 16 || (bits <= 3824 + 16 && rate <= 0.67) || rate <= 0.25;
    return second ? BaseGraph::two : BaseGraph::one;
}

/// K_b of 5.2.2.
size_t used_columns(BaseGraph graph, size_t bits)
{
    if (graph == BaseGraph::one || bits > 640) {
        return LdpcGraph::information_columns(graph);
    }
    if (bits > 560) {
        return 9;
    }
    return bits > 192 ? 8 : 6;
}

} // namespace

LdpcLayout LdpcLayout::for_rate(size_t coded_bits, size_t bits_per_symbol, double rate)
{
    require(rate >= 0.1 && rate <= 0.9, "an LDPC code's rate must be 0.1 to 0.9");
    // The size is part of the frame format, so it is found in whole numbers. The rate is counted
    // in parts of which every fraction with a denominator up to 10 is a multiple.
    constexpr size_t parts = size_t(2520) * 1024;
    const size_t room = coded_bits * size_t(std::llround(rate * parts)) / parts / 8;
    require(room >= 3, "too few coded bits for an LDPC block");
    const BaseGraph graph = choose_graph(8 * room, rate);
    const size_t largest = max_block_bytes(graph);
    const size_t blocks = ceil_ratio(room, largest);
    const size_t split = blocks * (room / blocks - block_crc_bytes);
    // Just past a whole number of the largest blocks, one block fewer carries as much.
    const size_t full = blocks == 2 ? largest : (blocks - 1) * (largest - block_crc_bytes);
    return for_bytes(coded_bits, bits_per_symbol, blocks == 1 ? room : std::max(split, full),
                     graph);
}

LdpcLayout LdpcLayout::for_bytes(size_t coded_bits, size_t bits_per_symbol, size_t bytes,
                                 BaseGraph graph)
{
    require(bits_per_symbol == 1 ||
                (bits_per_symbol >= 2 && bits_per_symbol <= 8 && bits_per_symbol % 2 == 0),
            "an LDPC symbol has 1, 2, 4, 6 or 8 bits");
    require(coded_bits % bits_per_symbol == 0, "LDPC coded bits must fill whole symbols");
    require(bytes >= 3, "an LDPC block has at least three bytes");
    LdpcLayout layout;
    layout.bytes = bytes;
    layout.coded_bits = coded_bits;
    layout.bits_per_symbol = bits_per_symbol;
    layout.graph = graph;
    const size_t largest = max_block_bytes(graph);
    layout.blocks = bytes <= largest ? 1 : ceil_ratio(bytes, largest - block_crc_bytes);
    require(bytes % layout.blocks == 0, "the bytes do not divide evenly among the LDPC blocks");
    require(layout.first_coded_bit(1) > 8 * layout.block_bytes(),
            "an LDPC block needs more coded bits than it carries");
    layout.lifting = LdpcGraph::lifting_at_least(
        ceil_ratio(8 * layout.block_bytes(), used_columns(graph, 8 * bytes)));
    return layout;
}

size_t LdpcLayout::first_coded_bit(size_t block) const
{
    const size_t symbols = coded_bits / bits_per_symbol;
    const size_t shorter_blocks = blocks - symbols % blocks;
    return bits_per_symbol * (block * (symbols / blocks) + block - std::min(block, shorter_blocks));
}

} // namespace gr::otfs_isac::dsp
