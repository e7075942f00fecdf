#pragma once

#include "dsp/link/framing/packets.h"
#include "dsp/link/framing/payload_codec.h"
#include "dsp/waveform/modulator.h"

namespace gr::otfs_isac::dsp {

/// Packets to link frames. With no packet waiting, a frame carries scrambled filler.
class Transmitter
{
public:
    explicit Transmitter(const TransmitterSettings& settings, uint64_t first_frame = 0);
    Transmitter(const Transmitter&) = delete;
    Transmitter& operator=(const Transmitter&) = delete;

    /// False if the queue has no room now. Throws std::invalid_argument if it never could have.
    bool send(const uint8_t* packet, size_t bytes) { return d_queue.push(packet, bytes); }

    /// For the next frame on. Amplitudes become the nearest profile that a header can carry.
    /// Throws std::invalid_argument and changes nothing if the windows are not valid.
    void set_windows(const Windows& windows);

    /// Writes frame_samples() samples for each antenna.
    void next_frame(cf32* const* frames);

    const FrameFormat& format() const { return d_format; }
    uint64_t frame() const { return d_frame; } ///< The number of the next one
    bool is_idle() const { return d_queue.empty(); }
    /// The longest packet that one frame can carry.
    size_t packet_bytes_per_frame() const;

private:
    FrameFormat d_format;
    HeaderCodec d_header_codec;
    PayloadCodec d_payload_codec;
    PacketQueue d_queue;
    Modulator d_modulator;
    FrameHeader d_header;
    Windows d_beam;
    uint64_t d_frame;
    std::vector<uint8_t> d_payload;
    std::vector<cf32> d_symbols;
    std::vector<uint32_t> d_bin_of_slot;
    std::vector<uint8_t> d_owner_of_slot;
    std::vector<float> d_amplitude_of_slot;
    AlignedVector<cf32> d_grid;
    std::vector<uint8_t> d_owner_of_bin;
};

} // namespace gr::otfs_isac::dsp
