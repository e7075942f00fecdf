#include "dsp/link/coding/ldpc/code.h"

#include "dsp/link/coding/ldpc/encoder.h"
#include "dsp/link/coding/ldpc/rate_matching.h"

#include <boost/crc.hpp>
#include <boost/endian/conversion.hpp>

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t block_room_bytes = 22 * LdpcGraph::max_lifting / 8;
/// Where there are several blocks, each is more than half of graph 2's largest.
constexpr size_t min_split_block_bits = 10 * LdpcGraph::max_lifting / 2;

/// CRC-24B. A block that ends in its own gives 0.
uint32_t block_crc(const uint8_t* bytes, size_t count)
{
    return boost::crc<24, 0x800063, 0, 0, false, false>(bytes, count);
}

// Multiplying by this moves bit 7 - k of a byte to the top of byte k of a word, and the bottom of
// byte k to bit 7 - k of the top byte.
constexpr uint64_t bit_ladder = 0x8040201008040201;
constexpr uint64_t lowest_bits = 0x0101010101010101;

void unpack_bits(const uint8_t* bytes, size_t count, int8_t* bits)
{
    for (size_t byte = 0; byte < count; ++byte) {
        boost::endian::store_little_u64(reinterpret_cast<uint8_t*>(bits + 8 * byte),
                                        (bytes[byte] * bit_ladder >> 7) & lowest_bits);
    }
}

void pack_signs(const int8_t* levels, size_t count, uint8_t* bytes)
{
    for (size_t byte = 0; byte < count; ++byte) {
        const uint64_t word =
            boost::endian::load_little_u64(reinterpret_cast<const uint8_t*>(levels + 8 * byte));
        bytes[byte] = uint8_t(((word >> 7) & lowest_bits) * bit_ladder >> 56);
    }
}

} // namespace

LdpcCode::LdpcCode(size_t max_coded_bits)
    : d_max_coded_bits(max_coded_bits), d_passed(max_coded_bits / min_split_block_bits + 1),
      d_inputs(max_coded_bits), d_posteriors(max_coded_bits), d_selected(max_coded_bits),
      d_sent(max_coded_bits), d_codeword(LdpcGraph::max_columns * LdpcGraph::max_lifting),
      d_block_bytes(block_room_bytes)
{
}

void LdpcCode::check_size(const LdpcLayout& layout) const
{
    require(layout.blocks > 0, "the LDPC layout is empty");
    require(layout.coded_bits <= d_max_coded_bits,
            "more coded bits than the LDPC code has room for");
}

void LdpcCode::encode(const LdpcLayout& layout, const uint8_t* bytes, uint8_t* coded)
{
    check_size(layout);
    const LdpcGraph graph(layout.graph, layout.lifting);
    const size_t share = layout.bytes / layout.blocks;
    for (size_t block = 0; block < layout.blocks; ++block) {
        std::copy_n(bytes + block * share, share, d_block_bytes.data());
        if (layout.blocks > 1) {
            boost::endian::store_big_u24(d_block_bytes.data() + share,
                                         block_crc(d_block_bytes.data(), share));
        }
        std::fill_n(d_codeword.data(), graph.information_columns() * graph.lifting(), 0);
        unpack_bits(d_block_bytes.data(), layout.block_bytes(), d_codeword.data());

        const size_t first = layout.first_coded_bit(block);
        const size_t count = layout.first_coded_bit(block + 1) - first;
        const LdpcRateMatching matching(graph, 8 * layout.block_bytes(), count);
        add_ldpc_parity(graph, matching.rows(), d_codeword.data());
        matching.select(d_codeword.data(), d_selected.data());
        interleave_bits(d_selected.data(), count, layout.bits_per_symbol,
                        reinterpret_cast<int8_t*>(coded + first));
    }
}

LdpcOutcome LdpcCode::decode(const LdpcLayout& layout, const float* llrs, uint8_t* bytes,
                             size_t max_iterations)
{
    check_size(layout);
    d_layout = layout;
    std::fill(d_passed.begin(), d_passed.end(), false);
    return decode_again(llrs, bytes, max_iterations);
}

LdpcOutcome LdpcCode::decode_again(const float* llrs, uint8_t* bytes, size_t max_iterations)
{
    check_size(d_layout);
    LdpcOutcome outcome;
    outcome.blocks = d_layout.blocks;
    for (size_t block = 0; block < d_layout.blocks; ++block) {
        if (!d_passed[block]) {
            outcome.iterations += decode_block(block, llrs, bytes, max_iterations);
            outcome.failed_blocks += !d_passed[block];
        }
    }
    return outcome;
}

size_t LdpcCode::decode_block(size_t block, const float* llrs, uint8_t* bytes,
                              size_t max_iterations)
{
    const LdpcGraph graph(d_layout.graph, d_layout.lifting);
    const size_t first = d_layout.first_coded_bit(block);
    const size_t count = d_layout.first_coded_bit(block + 1) - first;
    const size_t block_bytes = d_layout.block_bytes();
    const LdpcRateMatching matching(graph, 8 * block_bytes, count);

    ldpc_kernels::quantise(llrs + first, count, d_sent.data());
    deinterleave_bits(d_sent.data(), count, d_layout.bits_per_symbol, d_inputs.data() + first);
    matching.restore(d_inputs.data() + first, d_codeword.data());
    const LdpcDecoder::Result result =
        d_decoder.decode(graph, matching.rows(), d_codeword.data(), max_iterations);
    matching.select(d_codeword.data(), d_posteriors.data() + first);

    pack_signs(d_codeword.data(), block_bytes, d_block_bytes.data());
    d_passed[block] = result.converged &&
                      (d_layout.blocks == 1 || block_crc(d_block_bytes.data(), block_bytes) == 0);
    const size_t share = d_layout.bytes / d_layout.blocks;
    std::copy_n(d_block_bytes.data(), share, bytes + block * share);
    return result.iterations;
}

void LdpcCode::posterior_llrs(float* llrs) { soft_output(false, llrs); }

void LdpcCode::extrinsic_llrs(float* llrs) { soft_output(true, llrs); }

void LdpcCode::soft_output(bool extrinsic, float* llrs)
{
    for (size_t block = 0; block < d_layout.blocks; ++block) {
        const size_t first = d_layout.first_coded_bit(block);
        const size_t count = d_layout.first_coded_bit(block + 1) - first;
        const int8_t* const posteriors = d_posteriors.data() + first;
        const int8_t* const inputs = d_inputs.data() + first;
        int8_t* const levels = d_selected.data();
        if (d_passed[block]) {
            std::transform(posteriors, posteriors + count, levels, [](int8_t posterior) {
                return int8_t(posterior < 0 ? -ldpc_max_level : ldpc_max_level);
            });
        } else {
            std::transform(posteriors, posteriors + count, inputs, levels,
                           [extrinsic](int8_t posterior, int8_t input) {
                               return int8_t(std::clamp<int>(posterior - (extrinsic ? input : 0),
                                                             -ldpc_max_level, ldpc_max_level));
                           });
        }
        interleave_bits(levels, count, d_layout.bits_per_symbol, d_sent.data());
        std::transform(d_sent.data(), d_sent.data() + count, llrs + first,
                       [](int8_t level) { return level * (-1 / ldpc_levels_per_llr); });
    }
}

} // namespace gr::otfs_isac::dsp
