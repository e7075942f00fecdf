// Frame version 2's payload: a 5G NR transport block on Gray-coded QAM.
#include "dsp/link/coding/coded_modulation.h"
#include "dsp/link/coding/ldpc/code.h"
#include "dsp/link/coding/soft_qam.h"
#include "dsp/waveform/constellation.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

class LdpcModulation : public CodedModulation
{
public:
    explicit LdpcModulation(size_t symbols)
        : d_symbols(symbols), d_qam(symbols), d_code(SoftQam::max_bits * symbols),
          d_bits(SoftQam::max_bits * symbols + 8), d_llrs(SoftQam::max_bits * symbols)
    {
    }

    size_t block_bytes(Modulation modulation, CodeRate rate) const override
    {
        return rate == CodeRate::uncoded ? d_symbols * bits_per_symbol(modulation) / 8
                                         : layout(modulation, rate).bytes;
    }

    void encode(Modulation modulation, CodeRate rate, const uint8_t* block, cf32* symbols) override
    {
        if (rate == CodeRate::uncoded) {
            unpack_bits(block, block_bytes(modulation, rate) + 1, d_bits.data());
        } else {
            d_code.encode(layout(modulation, rate), block, d_bits.data());
        }
        d_qam.map(modulation, d_bits.data(), symbols);
    }

    void decode(Modulation modulation, CodeRate rate, const cf32* symbols, const float* precisions,
                bool again, uint8_t* block) override
    {
        d_qam.llrs(modulation, symbols, precisions, d_llrs.data());
        d_is_coded = rate != CodeRate::uncoded;
        if (!d_is_coded) {
            std::transform(d_llrs.begin(), d_llrs.end(), d_bits.begin(),
                           [](float llr) { return uint8_t(llr > 0); });
            pack_bits(d_bits.data(), block_bytes(modulation, rate) + 1, block);
        } else if (again) {
            d_code.decode_again(d_llrs.data(), block);
        } else {
            d_code.decode(layout(modulation, rate), d_llrs.data(), block);
        }
    }

    const float* extrinsic_llrs() override
    {
        if (!d_is_coded) {
            return nullptr;
        }
        d_code.extrinsic_llrs(d_llrs.data());
        return d_llrs.data();
    }

private:
    LdpcLayout layout(Modulation modulation, CodeRate rate) const
    {
        const size_t bits = bits_per_symbol(modulation);
        return LdpcLayout::for_rate(d_symbols * bits, bits, code_rate_value(rate));
    }

    size_t d_symbols;
    SoftQam d_qam;
    LdpcCode d_code;
    bool d_is_coded = false;
    std::vector<uint8_t> d_bits;
    AlignedVector<float> d_llrs;
};

} // namespace

std::unique_ptr<CodedModulation> make_ldpc_modulation(size_t symbols)
{
    return std::make_unique<LdpcModulation>(symbols);
}

} // namespace gr::otfs_isac::dsp
