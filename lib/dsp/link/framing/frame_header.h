#pragma once

#include "dsp/link/coding/channel_code.h"
#include "dsp/link/framing/frame_format.h"

#include <optional>

namespace gr::otfs_isac::dsp {

/// The defaults are a training frame's.
struct FrameHeader {
    unsigned version = 1;
    uint64_t frame = 0; ///< Below FrameFormat::frame_period()
    Modulation modulation = Modulation::qpsk;
    CodeRate code_rate = CodeRate::half;
    bool is_track = false;
    size_t payload_bytes = 0;
    AmplitudeProfile profile{};
    uint16_t spare = 0; ///< Version 2 carries it, but for compact grids
};

/// A header to and from its QPSK slots: CRC-16, whitening and a tail-biting convolutional code.
class HeaderCodec
{
public:
    /// `format` must outlive the codec.
    explicit HeaderCodec(const FrameFormat& format);

    /// Writes every overhead slot: the pilots, then the header.
    void encode(const FrameHeader& header, cf32* overhead);

    /// Takes estimates of the header's slots, at any scale. Empty if the CRC fails.
    std::optional<FrameHeader> decode(size_t pattern, const cf32* symbols);

private:
    uint16_t checksum(size_t pattern) const;
    void whiten(uint16_t checksum);
    size_t coded_index(size_t sent_bit) const;

    const FrameFormat& d_format;
    size_t d_bits;
    size_t d_block_bits; ///< Coded bits of three turns round the tail-biting code
    std::unique_ptr<ChannelCode> d_code;
    std::vector<uint8_t> d_plain;
    std::vector<uint8_t> d_turns;
    std::vector<uint8_t> d_coded;
    std::vector<float> d_soft;
    std::vector<cf32> d_pattern;
};

/// The error at which Gaussian symbols would just carry the frame's bits. Nothing decodes above it.
double capacity_error(const FrameHeader& header);
/// About the largest error of unbiased symbols at which frames still decode.
double tolerable_error(const FrameHeader& header);

} // namespace gr::otfs_isac::dsp
