#include "dsp/link/coding/channel_code.h"
#include "dsp/math/types.h"

#include <gnuradio/fec/cc_decoder.h>

#include <algorithm>
#include <array>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t tail_bits = 6;
constexpr uint8_t erased = 128;
// The decoder keeps five bits of each soft byte; this balances clipping against rounding.
constexpr float soft_scale = 48;

/// Of each 2 * Inputs bits of the rate-1/2 code, those at the positions Kept are sent.
template <size_t Inputs, size_t... Kept>
struct Puncturing {
    static constexpr size_t inputs = Inputs;
    static constexpr std::array<size_t, sizeof...(Kept)> kept{Kept...};

    /// An even count, because VOLK's vector decoders take two steps at a time.
    static size_t periods(size_t coded_bits)
    {
        const size_t most = coded_bits / kept.size();
        return most - most * inputs % 2;
    }
};

template <typename Action>
auto with_puncturing(CodeRate rate, const Action& action)
{
    if (rate == CodeRate::two_thirds) {
        return action(Puncturing<2, 0, 1, 2>{});
    }
    if (rate == CodeRate::three_quarters) {
        return action(Puncturing<3, 0, 1, 2, 5>{});
    }
    return action(Puncturing<1, 0, 1>{});
}

class ConvolutionalCode : public ChannelCode
{
public:
    explicit ConvolutionalCode(size_t max_coded_bits)
        : d_register(max_coded_bits + 2 * tail_bits), d_mother(2 * max_coded_bits),
          d_quantised(max_coded_bits),
          d_decoder(fec::code::cc_decoder::make(int(max_coded_bits * 3 / 4), 7, 2, {109, 79}, 0, 0,
                                                CC_TERMINATED, false))
    {
    }

    size_t information_bits(CodeRate rate, size_t coded_bits) const override
    {
        if (rate == CodeRate::uncoded) {
            return coded_bits;
        }
        return with_puncturing(rate, [&](auto pattern) {
            return std::max(pattern.periods(coded_bits) * pattern.inputs, tail_bits) - tail_bits;
        });
    }

    // gr-fec's encoder takes one bit at a time, which is slower than the radio.
    void encode(CodeRate rate, size_t coded_bits, const uint8_t* information,
                uint8_t* coded) override
    {
        if (rate == CodeRate::uncoded) {
            std::copy_n(information, coded_bits, coded);
            return;
        }
        const size_t count = information_bits(rate, coded_bits);
        uint8_t* const past = d_register.data();
        uint8_t* const mother = d_mother.data();
        std::fill_n(std::copy_n(information, count, past + tail_bits), tail_bits, 0);
        for (size_t step = 0; step < count + tail_bits; ++step) {
            const uint8_t shared = past[step + 6] ^ past[step + 4] ^ past[step + 3] ^ past[step];
            mother[2 * step] = shared ^ past[step + 1];
            mother[2 * step + 1] = shared ^ past[step + 5];
        }
        with_puncturing(rate, [=](auto pattern) {
            const size_t periods = pattern.periods(coded_bits);
            for (size_t period = 0; period < periods; ++period) {
                for (size_t bit = 0; bit < pattern.kept.size(); ++bit) {
                    coded[period * pattern.kept.size() + bit] =
                        mother[2 * pattern.inputs * period + pattern.kept[bit]];
                }
            }
            const size_t used = periods * pattern.kept.size();
            std::copy_n(coded, coded_bits - used, coded + used);
        });
    }

    void decode(CodeRate rate, size_t coded_bits, const float* soft, uint8_t* information) override
    {
        if (rate == CodeRate::uncoded) {
            std::transform(soft, soft + coded_bits, information, [](float bit) { return bit > 0; });
            return;
        }
        uint8_t* const quantised = d_quantised.data();
        uint8_t* const mother = d_mother.data();
        for (size_t bit = 0; bit < coded_bits; ++bit) {
            const float level = erased + soft_scale * soft[bit];
            const float floored = level > 0 ? level : 0; // Also for a NaN
            quantised[bit] = uint8_t(int(floored < 255 ? floored : 255));
        }
        const size_t count = information_bits(rate, coded_bits);
        std::fill_n(mother, 2 * (count + tail_bits), erased);
        with_puncturing(rate, [=](auto pattern) {
            const size_t periods = pattern.periods(coded_bits);
            for (size_t period = 0; period < periods; ++period) {
                for (size_t bit = 0; bit < pattern.kept.size(); ++bit) {
                    mother[2 * pattern.inputs * period + pattern.kept[bit]] =
                        quantised[period * pattern.kept.size() + bit];
                }
            }
        });
        d_decoder->set_frame_size(unsigned(count));
        d_decoder->generic_work(mother, information);
    }

private:
    std::vector<uint8_t> d_register; ///< The input between two runs of zeros
    AlignedVector<uint8_t> d_mother;
    std::vector<uint8_t> d_quantised;
    fec::generic_decoder::sptr d_decoder;
};

} // namespace

std::unique_ptr<ChannelCode> make_convolutional_code(size_t max_coded_bits)
{
    return std::make_unique<ConvolutionalCode>(max_coded_bits);
}

} // namespace gr::otfs_isac::dsp
