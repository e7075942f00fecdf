#pragma once

#include "dsp/link/framing/payload_codec.h"
#include "dsp/waveform/modulator.h"

namespace gr::otfs_isac::dsp {

/// A header and its payload to what every antenna sends. A receiver can so rebuild a frame exactly.
class FrameBuilder
{
public:
    FrameBuilder(const Waveform& waveform, size_t tx);
    FrameBuilder(const FrameBuilder&) = delete;
    FrameBuilder& operator=(const FrameBuilder&) = delete;

    const FrameFormat& format(unsigned version) const { return d_formats[version - 1]; }
    size_t capacity(const FrameHeader& header) const;

    /// Writes frame_samples() samples for each antenna. Only track mode uses the beamformer.
    void build(const FrameHeader& header, const uint8_t* payload,
               const std::vector<cf32>& beamformer, cf32* const* frames);

private:
    std::array<FrameFormat, FrameFormat::versions> d_formats;
    std::array<HeaderCodec, FrameFormat::versions> d_header_codecs;
    std::array<PayloadCodec, FrameFormat::versions> d_payload_codecs;
    Modulator d_modulator;
    Windows d_beam;
    std::vector<cf32> d_symbols;
    std::vector<uint32_t> d_bin_of_slot;
    std::vector<uint8_t> d_owner_of_slot;
    std::vector<float> d_amplitude_of_slot;
    AlignedVector<cf32> d_grid;
    std::vector<uint8_t> d_owner_of_bin;
};

} // namespace gr::otfs_isac::dsp
