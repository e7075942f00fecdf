// Frame version 1's payload: the convolutional code, interleaved over the bits of QAM.
#include "dsp/link/coding/channel_code.h"
#include "dsp/link/coding/coded_modulation.h"
#include "dsp/waveform/constellation.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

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
void soft_bits(const cf32* symbols, const float* precisions, float scale, size_t slots, float* soft)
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
                soft[slot + (bit + Bits - turn) % Bits * slots] =
                    distance * scale * precisions[slot];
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

class ConvolutionalModulation : public CodedModulation
{
public:
    explicit ConvolutionalModulation(size_t symbols)
        : d_code(make_convolutional_code(max_symbol_bits * symbols)),
          d_points{interleaved_points(Modulation::bpsk), interleaved_points(Modulation::qpsk),
                   interleaved_points(Modulation::qam16), interleaved_points(Modulation::qam64)},
          d_information(8 * symbols), d_coded(max_symbol_bits * symbols), d_labels(symbols),
          d_soft(d_coded.size())
    {
    }

    size_t block_bytes(Modulation modulation, CodeRate rate) const override
    {
        return d_code->information_bits(rate, d_labels.size() * bits_per_symbol(modulation)) / 8;
    }

    void encode(Modulation modulation, CodeRate rate, const uint8_t* block, cf32* symbols) override
    {
        unpack_bits(block, block_bytes(modulation, rate) + 1, d_information.data());
        const size_t slots = d_labels.size();
        const size_t bits = bits_per_symbol(modulation);
        d_code->encode(rate, slots * bits, d_information.data(), d_coded.data());
        uint8_t* const labels = d_labels.data();
        std::copy_n(d_coded.data(), slots, labels);
        for (size_t row = 1; row < bits; ++row) {
            const uint8_t* const coded = d_coded.data() + row * slots;
            for (size_t slot = 0; slot < slots; ++slot) {
                labels[slot] = uint8_t(2 * labels[slot] + coded[slot]);
            }
        }
        const cf32* const points = d_points[size_t(modulation)].data();
        for (size_t turn = 0; turn < bits; ++turn) {
            for (size_t slot = turn; slot < slots; slot += bits) {
                symbols[slot] = points[(turn << bits) + labels[slot]];
            }
        }
    }

    void decode(Modulation modulation, CodeRate rate, const cf32* symbols, const float* precisions,
                bool /*again*/, uint8_t* block) override
    {
        constexpr std::array demappers{soft_bits<1>, soft_bits<2>, soft_bits<4>, soft_bits<6>};
        const size_t slots = d_labels.size();
        const float total = std::reduce(precisions, precisions + slots, 1e-30F);
        demappers[size_t(modulation)](symbols, precisions, float(slots) / total, slots,
                                      d_soft.data());
        d_code->decode(rate, slots * bits_per_symbol(modulation), d_soft.data(),
                       d_information.data());
        pack_bits(d_information.data(), block_bytes(modulation, rate) + 1, block);
    }

private:
    std::unique_ptr<ChannelCode> d_code;
    /// For each modulation, its points indexed by [slot mod bits][the slot's bits in code order].
    std::array<std::vector<cf32>, 4> d_points;
    std::vector<uint8_t> d_information;
    std::vector<uint8_t> d_coded;
    std::vector<uint8_t> d_labels;
    std::vector<float> d_soft;
};

} // namespace

void unpack_bits(const uint8_t* bytes, size_t count, uint8_t* bits)
{
    for (size_t byte = 0; byte < count; ++byte) {
        std::memcpy(bits + 8 * byte, bits_of_byte[bytes[byte]].data(), 8);
    }
}

void pack_bits(const uint8_t* bits, size_t count, uint8_t* bytes)
{
    for (size_t byte = 0; byte < count; ++byte) {
        unsigned value = 0;
        for (size_t bit = 0; bit < 8; ++bit) {
            value |= unsigned(bits[8 * byte + bit]) << (7 - bit);
        }
        bytes[byte] = uint8_t(value);
    }
}

std::unique_ptr<CodedModulation> make_convolutional_modulation(size_t symbols)
{
    return std::make_unique<ConvolutionalModulation>(symbols);
}

} // namespace gr::otfs_isac::dsp
