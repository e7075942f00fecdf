#include "dsp/link/framing/frame_header.h"

#include "dsp/link/coding/coded_modulation.h"
#include "dsp/math/random.h"
#include "dsp/waveform/constellation.h"

#include <boost/crc.hpp>

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t checksum_bits = 16;

void put(uint8_t*& bits, uint64_t value, size_t width)
{
    while (width-- > 0) {
        *bits++ = (value >> width) & 1;
    }
}

uint64_t take(const uint8_t*& bits, size_t width)
{
    uint64_t value = 0;
    while (width-- > 0) {
        value = value << 1 | *bits++;
    }
    return value;
}

} // namespace

double capacity_error(const FrameHeader& header)
{
    const double bits =
        double(bits_per_symbol(header.modulation)) * code_rate_value(header.code_rate);
    return 1 / (std::exp2(bits) - 1);
}

double tolerable_error(const FrameHeader& header)
{
    const double gap = header.code_rate == CodeRate::uncoded ? 16 : header.version == 1 ? 3 : 1.6;
    return capacity_error(header) / gap;
}

HeaderCodec::HeaderCodec(const FrameFormat& format)
    : d_format(format), d_bits(format.header_bits()), d_block_bits(6 * d_bits + 16),
      d_code(make_convolutional_code(d_block_bits)), d_plain(d_bits), d_turns(d_block_bits),
      d_coded(d_block_bits), d_soft(d_block_bits), d_pattern(format.overhead_slots())
{
}

uint16_t HeaderCodec::checksum(size_t pattern) const
{
    boost::crc_basic<checksum_bits> crc(0x1021, 0xFFFF);
    crc.process_byte(uint8_t(pattern));
    for (size_t bit = checksum_bits; bit < d_bits; ++bit) {
        crc.process_bit(d_plain[bit] != 0);
    }
    return uint16_t(crc.checksum());
}

// Without this, fields that stay the same would repeat on the air like more pilots.
void HeaderCodec::whiten(uint16_t checksum)
{
    Random random(d_format.waveform().seed, whitening, checksum);
    for (size_t bit = checksum_bits; bit < d_bits; ++bit) {
        d_plain[bit] ^= random.next() >> 63;
    }
}

// Repeats or punctures the code evenly to fill the header's slots.
size_t HeaderCodec::coded_index(size_t sent_bit) const
{
    return sent_bit * d_bits / d_format.header_slots();
}

void HeaderCodec::encode(const FrameHeader& header, cf32* overhead)
{
    const size_t pattern = header.frame % FrameFormat::patterns;
    uint8_t* bits = d_plain.data() + checksum_bits;
    put(bits, header.version, 3);
    put(bits, uint64_t(header.modulation), d_format.choice_bits());
    put(bits, uint64_t(header.code_rate), d_format.choice_bits());
    put(bits, header.is_track, 1);
    put(bits, header.frame / FrameFormat::patterns, d_format.cycle_bits());
    put(bits, header.payload_bytes, d_format.length_bits());
    for (const uint8_t level : header.profile) {
        put(bits, level, d_format.is_compact() ? 0 : FrameFormat::profile_level_bits);
    }
    put(bits, header.spare, d_format.spare_bits());
    const uint16_t crc = checksum(pattern);
    bits = d_plain.data();
    put(bits, crc, checksum_bits);
    whiten(crc);

    for (size_t bit = 0; bit < d_turns.size(); ++bit) {
        d_turns[bit] = d_plain[bit % d_bits];
    }
    d_code->encode(CodeRate::half, d_block_bits, d_turns.data(), d_coded.data());
    const uint8_t* second_turn = d_coded.data() + 2 * d_bits;
    d_format.pattern_symbols(pattern, overhead);
    auto* parts = reinterpret_cast<float*>(overhead + d_format.pilot_slots());
    for (size_t bit = 0; bit < 2 * d_format.header_slots(); ++bit) {
        parts[bit] *= float(2 * second_turn[coded_index(bit)] - 1);
    }
}

std::optional<FrameHeader> HeaderCodec::decode(size_t pattern, const cf32* symbols)
{
    d_format.pattern_symbols(pattern, d_pattern.data());
    const auto* signs = reinterpret_cast<const float*>(d_pattern.data() + d_format.pilot_slots());
    const auto* parts = reinterpret_cast<const float*>(symbols);
    const size_t turn = 2 * d_bits;
    std::fill(d_soft.begin(), d_soft.end(), 0.0F);
    for (size_t bit = 0; bit < 2 * d_format.header_slots(); ++bit) {
        d_soft[coded_index(bit)] += parts[bit] * signs[bit];
    }
    float sum = 0;
    for (size_t bit = 0; bit < turn; ++bit) {
        sum += std::abs(d_soft[bit]);
    }
    if (!(sum > 0)) {
        return {};
    }
    for (size_t bit = 0; bit < turn; ++bit) {
        d_soft[bit] *= float(turn) / sum;
        d_soft[bit + turn] = d_soft[bit + 2 * turn] = d_soft[bit];
    }
    d_code->decode(CodeRate::half, d_block_bits, d_soft.data(), d_turns.data());
    std::copy_n(d_turns.data() + d_bits, d_bits, d_plain.data());

    const uint8_t* bits = d_plain.data();
    const auto crc = uint16_t(take(bits, checksum_bits));
    whiten(crc);
    if (crc != checksum(pattern)) {
        return {};
    }
    FrameHeader header;
    header.version = unsigned(take(bits, 3));
    header.modulation = Modulation(take(bits, d_format.choice_bits()));
    header.code_rate = CodeRate(take(bits, d_format.choice_bits()));
    header.is_track = take(bits, 1) != 0;
    header.frame = take(bits, d_format.cycle_bits()) * FrameFormat::patterns + pattern;
    header.payload_bytes = take(bits, d_format.length_bits());
    for (uint8_t& level : header.profile) {
        level = uint8_t(take(bits, d_format.is_compact() ? 0 : FrameFormat::profile_level_bits));
    }
    header.spare = uint16_t(take(bits, d_format.spare_bits()));
    return header;
}

} // namespace gr::otfs_isac::dsp
