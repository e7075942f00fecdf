#include "dsp/link/framing/payload_codec.h"

#include "dsp/math/random.h"

#include <boost/crc.hpp>

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t checksum_bytes = 4;

} // namespace

PayloadCodec::PayloadCodec(const FrameFormat& format)
    : d_format(format),
      d_code(format.version() == 1 ? make_convolutional_modulation(format.data_slots())
                                   : make_ldpc_modulation(format.data_slots())),
      d_block(format.data_slots() + 16), d_scrambled(d_block.size())
{
}

size_t PayloadCodec::capacity(Modulation modulation, CodeRate rate) const
{
    return d_code->block_bytes(modulation, rate) - checksum_bytes;
}

bool PayloadCodec::can_follow(const FrameHeader& header) const
{
    return header.version == d_format.version() &&
           d_format.carries(header.modulation, header.code_rate) &&
           header.payload_bytes <= capacity(header.modulation, header.code_rate);
}

// It covers the length too, so that a header that passed its own CRC by chance delivers nothing.
uint32_t PayloadCodec::checksum(const FrameHeader& header, size_t capacity) const
{
    boost::crc_32_type crc;
    for (size_t byte = 0; byte < 4; ++byte) {
        crc.process_byte(uint8_t(header.payload_bytes >> (8 * byte)));
    }
    crc.process_bytes(d_block.data(), capacity);
    return crc.checksum();
}

// Takes one more than the whole bytes, for the bits that are left over.
void PayloadCodec::scramble(const FrameHeader& header, size_t capacity, const uint8_t* in,
                            uint8_t* out) const
{
    Random random(d_format.waveform().seed, scrambling, header.frame);
    for (size_t first = 0; first <= capacity + checksum_bytes; first += 8) {
        const uint64_t bits = random.next();
        for (size_t byte = 0; byte < 8; ++byte) {
            out[first + byte] = in[first + byte] ^ uint8_t(bits >> (8 * byte));
        }
    }
}

void PayloadCodec::encode(const FrameHeader& header, const uint8_t* payload, cf32* symbols)
{
    const size_t bytes = capacity(header.modulation, header.code_rate);
    std::fill(std::copy_n(payload, header.payload_bytes, d_block.data()),
              d_block.data() + bytes + checksum_bytes + 1, 0);
    const uint32_t crc = checksum(header, bytes);
    for (size_t byte = 0; byte < checksum_bytes; ++byte) {
        d_block[bytes + byte] = uint8_t(crc >> (8 * byte));
    }
    scramble(header, bytes, d_block.data(), d_scrambled.data());
    encode_decisions(header, symbols);
}

void PayloadCodec::encode_decisions(const FrameHeader& header, cf32* symbols)
{
    d_code->encode(header.modulation, header.code_rate, d_scrambled.data(), symbols);
}

bool PayloadCodec::decode(const FrameHeader& header, const cf32* symbols, const float* precisions,
                          bool again)
{
    d_code->decode(header.modulation, header.code_rate, symbols, precisions, again,
                   d_scrambled.data());
    const size_t bytes = capacity(header.modulation, header.code_rate);
    scramble(header, bytes, d_scrambled.data(), d_block.data());
    uint32_t crc = 0;
    for (size_t byte = 0; byte < checksum_bytes; ++byte) {
        crc |= uint32_t(d_block[bytes + byte]) << (8 * byte);
    }
    return header.payload_bytes <= bytes && crc == checksum(header, bytes);
}

} // namespace gr::otfs_isac::dsp
