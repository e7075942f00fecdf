#pragma once

#include "dsp/link/coding/coded_modulation.h"
#include "dsp/link/framing/frame_header.h"

namespace gr::otfs_isac::dsp {

/// A frame's bytes to and from its data slots: CRC-32, scrambler and the version's coded
/// modulation.
class PayloadCodec
{
public:
    /// `format` must outlive the codec.
    explicit PayloadCodec(const FrameFormat& format);

    /// The most payload bytes that a frame can carry.
    size_t capacity(Modulation modulation, CodeRate rate) const;

    /// Whether a header that passed its CRC is one of this format.
    bool can_follow(const FrameHeader& header) const;

    /// Takes header.payload_bytes, and fills the rest of the frame with scrambled zeros.
    void encode(const FrameHeader& header, const uint8_t* payload, cf32* symbols);

    /// Takes unbiased symbols and the inverse of each one's error variance, and with `again` better
    /// estimates of the last call's. Returns whether the CRC holds; payload() then has the bytes.
    bool decode(const FrameHeader& header, const cf32* symbols, const float* precisions,
                bool again = false);
    const uint8_t* payload() const { return d_block.data(); }

    /// The symbols of the last decode's decisions, whether or not they were right.
    void encode_decisions(const FrameHeader& header, cf32* symbols);

    /// See CodedModulation.
    const float* extrinsic_llrs() { return d_code->extrinsic_llrs(); }

private:
    uint32_t checksum(const FrameHeader& header, size_t capacity) const;
    void scramble(const FrameHeader& header, size_t capacity, const uint8_t* in,
                  uint8_t* out) const;

    const FrameFormat& d_format;
    std::unique_ptr<CodedModulation> d_code;
    std::vector<uint8_t> d_block;
    std::vector<uint8_t> d_scrambled;
};

} // namespace gr::otfs_isac::dsp
