#pragma once

#include "dsp/math/types.h"

#include <gnuradio/otfs_isac/link_settings.h>

#include <array>
#include <memory>

namespace gr::otfs_isac::dsp {

inline double code_rate_value(CodeRate rate)
{
    constexpr std::array values{1.0 / 2, 2.0 / 3, 3.0 / 4, 1.0, 5.0 / 6};
    return values[size_t(rate)];
}

/// A block of bytes to and from a fixed number of symbols: a code, an interleaver and QAM.
class CodedModulation
{
public:
    virtual ~CodedModulation() = default;

    /// The whole bytes that the symbols carry. A block has room for one more, for bits left over.
    virtual size_t block_bytes(Modulation modulation, CodeRate rate) const = 0;

    virtual void encode(Modulation modulation, CodeRate rate, const uint8_t* block,
                        cf32* symbols) = 0;

    /// Takes unbiased symbols and the inverse of each one's error variance. Writes its best guess.
    /// With `again` they are better estimates of the last call's symbols, and `block` is unchanged.
    virtual void decode(Modulation modulation, CodeRate rate, const cf32* symbols,
                        const float* precisions, bool again, uint8_t* block) = 0;

    /// What the last decode says of each symbol's bits, in SoftQam's order. Null if nothing.
    virtual const float* extrinsic_llrs() { return nullptr; }
};

/// Frame version 1's, and version 2's.
std::unique_ptr<CodedModulation> make_convolutional_modulation(size_t symbols);
std::unique_ptr<CodedModulation> make_ldpc_modulation(size_t symbols);

/// A byte for each bit, from the top of each byte.
void unpack_bits(const uint8_t* bytes, size_t count, uint8_t* bits);
void pack_bits(const uint8_t* bits, size_t count, uint8_t* bytes);

} // namespace gr::otfs_isac::dsp
