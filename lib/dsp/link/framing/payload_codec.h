#pragma once

#include "dsp/link/framing/frame_header.h"

namespace gr::otfs_isac::dsp {

/// A frame's bytes to and from its data slots: CRC-32, scrambler, code, interleaver and QAM.
class PayloadCodec
{
public:
    /// `format` must outlive the codec.
    explicit PayloadCodec(const FrameFormat& format);

    /// The most payload bytes that a frame can carry.
    size_t capacity(Modulation modulation, CodeRate rate) const;

    /// Takes header.payload_bytes, and fills the rest of the frame with scrambled zeros.
    void encode(const FrameHeader& header, const uint8_t* payload, cf32* symbols);

    /// Takes unbiased symbols and their relative reliabilities, which average 1. Returns whether
    /// the CRC holds; payload() then has the bytes.
    bool decode(const FrameHeader& header, const cf32* symbols, const float* reliabilities);
    const uint8_t* payload() const { return d_block.data(); }

    /// The symbols of the last decode's decisions, whether or not they were right.
    void encode_decisions(const FrameHeader& header, cf32* symbols);

private:
    size_t coded_bits(Modulation modulation) const;
    size_t block_bytes(const FrameHeader& header) const;
    uint32_t checksum(const FrameHeader& header) const;
    void scramble(const FrameHeader& header);

    const FrameFormat& d_format;
    std::unique_ptr<ChannelCode> d_code;
    /// For each modulation, its points indexed by [slot mod bits][the slot's bits in code order].
    std::array<std::vector<cf32>, 4> d_points;
    std::vector<uint8_t> d_block;
    std::vector<uint8_t> d_information;
    std::vector<uint8_t> d_coded;
    std::vector<uint8_t> d_labels;
    std::vector<float> d_soft;
};

} // namespace gr::otfs_isac::dsp
