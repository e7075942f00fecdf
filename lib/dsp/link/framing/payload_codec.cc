#include "dsp/link/framing/payload_codec.h"

#include "dsp/math/random.h"
#include "dsp/waveform/constellation.h"

#include <boost/crc.hpp>

#include <algorithm>
#include <cmath>
#include <cstring>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t checksum_bytes = 4;
constexpr size_t max_symbol_bits = 6;

constexpr auto bits_of_byte = [] {
    std::array<std::array<uint8_t, 8>, 256> table{};
    for (size_t byte = 0; byte < table.size(); ++byte) {
        for (size_t bit = 0; bit < 8; ++bit) {
            table[byte][bit] = (byte >> (7 - bit)) & 1;
        }
    }
    return table;
}();

/// Coded bit slot + row * slots is bit (row + slot) mod Bits of its slot's label, counted from the
/// top. Neighbours in the code so fall in different bins, and on bits of different strength.
template <size_t Bits>
void soft_bits(const cf32* symbols, const float* reliabilities, size_t slots, float* soft)
{
    constexpr size_t axis_bits = (Bits + 1) / 2;
    constexpr float levels = 1 << axis_bits;
    const float per_half_step = Bits == 1 ? 1 : std::sqrt((levels * levels - 1) / 1.5F);
    for (size_t first = 0; first < slots; first += Bits) {
#pragma GCC unroll 6
        for (size_t turn = 0; turn < Bits; ++turn) {
            const size_t slot = first + turn;
            if (slot >= slots) {
                return;
            }
            float distance = 0;
#pragma GCC unroll 6
            for (size_t bit = 0; bit < Bits; ++bit) {
                const size_t depth = bit % axis_bits;
                const float part = bit < axis_bits ? symbols[slot].real() : symbols[slot].imag();
                distance =
                    depth ? levels / float(1 << depth) - std::abs(distance) : part * per_half_step;
                soft[slot + (bit + Bits - turn) % Bits * slots] = distance * reliabilities[slot];
            }
        }
    }
}

std::vector<cf32> interleaved_points(Modulation modulation)
{
    const size_t bits = bits_per_symbol(modulation);
    const std::vector<cf32> points = constellation(modulation);
    std::vector<cf32> table;
    for (size_t turn = 0; turn < bits; ++turn) {
        for (size_t rows = 0; rows < points.size(); ++rows) {
            table.push_back(points[(rows << bits | rows) >> turn & (points.size() - 1)]);
        }
    }
    return table;
}

} // namespace

PayloadCodec::PayloadCodec(const FrameFormat& format)
    : d_format(format), d_code(make_convolutional_code(max_symbol_bits * format.data_slots())),
      d_points{interleaved_points(Modulation::bpsk), interleaved_points(Modulation::qpsk),
               interleaved_points(Modulation::qam16), interleaved_points(Modulation::qam64)},
      d_block(format.data_slots() + 16), d_information(8 * d_block.size()),
      d_coded(max_symbol_bits * format.data_slots()), d_labels(format.data_slots()),
      d_soft(d_coded.size())
{
}

size_t PayloadCodec::coded_bits(Modulation modulation) const
{
    return d_format.data_slots() * bits_per_symbol(modulation);
}

size_t PayloadCodec::capacity(Modulation modulation, CodeRate rate) const
{
    return d_code->information_bits(rate, coded_bits(modulation)) / 8 - checksum_bytes;
}

// One more than the whole bytes, for the bits that are left over.
size_t PayloadCodec::block_bytes(const FrameHeader& header) const
{
    return capacity(header.modulation, header.code_rate) + checksum_bytes + 1;
}

// It covers the length too, so that a header that passed its own CRC by chance delivers nothing.
uint32_t PayloadCodec::checksum(const FrameHeader& header) const
{
    boost::crc_32_type crc;
    for (size_t byte = 0; byte < 4; ++byte) {
        crc.process_byte(uint8_t(header.payload_bytes >> (8 * byte)));
    }
    crc.process_bytes(d_block.data(), capacity(header.modulation, header.code_rate));
    return crc.checksum();
}

void PayloadCodec::scramble(const FrameHeader& header)
{
    Random random(d_format.waveform().seed, scrambling, header.frame);
    uint8_t* const block = d_block.data();
    for (size_t first = 0, end = block_bytes(header); first < end; first += 8) {
        const uint64_t bits = random.next();
        for (size_t byte = 0; byte < 8; ++byte) {
            block[first + byte] ^= uint8_t(bits >> (8 * byte));
        }
    }
}

void PayloadCodec::encode(const FrameHeader& header, const uint8_t* payload, cf32* symbols)
{
    const size_t bytes = block_bytes(header);
    std::fill(std::copy_n(payload, header.payload_bytes, d_block.data()), d_block.data() + bytes,
              0);
    const uint32_t crc = checksum(header);
    for (size_t byte = 0; byte < checksum_bytes; ++byte) {
        d_block[bytes - 1 - checksum_bytes + byte] = uint8_t(crc >> (8 * byte));
    }
    scramble(header);
    uint8_t* const information = d_information.data();
    for (size_t byte = 0; byte < bytes; ++byte) {
        std::memcpy(information + 8 * byte, bits_of_byte[d_block[byte]].data(), 8);
    }
    encode_decisions(header, symbols);
}

void PayloadCodec::encode_decisions(const FrameHeader& header, cf32* symbols)
{
    const size_t slots = d_format.data_slots();
    const size_t bits = bits_per_symbol(header.modulation);
    d_code->encode(header.code_rate, slots * bits, d_information.data(), d_coded.data());
    uint8_t* const labels = d_labels.data();
    std::copy_n(d_coded.data(), slots, labels);
    for (size_t row = 1; row < bits; ++row) {
        const uint8_t* const coded = d_coded.data() + row * slots;
        for (size_t slot = 0; slot < slots; ++slot) {
            labels[slot] = uint8_t(2 * labels[slot] + coded[slot]);
        }
    }
    const cf32* const points = d_points[size_t(header.modulation)].data();
    for (size_t turn = 0; turn < bits; ++turn) {
        for (size_t slot = turn; slot < slots; slot += bits) {
            symbols[slot] = points[(turn << bits) + labels[slot]];
        }
    }
}

bool PayloadCodec::decode(const FrameHeader& header, const cf32* symbols,
                          const float* reliabilities)
{
    constexpr std::array demappers{soft_bits<1>, soft_bits<2>, soft_bits<4>, soft_bits<6>};
    demappers[size_t(header.modulation)](symbols, reliabilities, d_format.data_slots(),
                                         d_soft.data());
    d_code->decode(header.code_rate, coded_bits(header.modulation), d_soft.data(),
                   d_information.data());
    const size_t bytes = block_bytes(header);
    for (size_t byte = 0; byte < bytes; ++byte) {
        unsigned value = 0;
        for (size_t bit = 0; bit < 8; ++bit) {
            value |= unsigned(d_information[8 * byte + bit]) << (7 - bit);
        }
        d_block[byte] = uint8_t(value);
    }
    scramble(header);
    uint32_t crc = 0;
    for (size_t byte = 0; byte < checksum_bytes; ++byte) {
        crc |= uint32_t(d_block[bytes - 1 - checksum_bytes + byte]) << (8 * byte);
    }
    return header.payload_bytes <= capacity(header.modulation, header.code_rate) &&
           crc == checksum(header);
}

} // namespace gr::otfs_isac::dsp
