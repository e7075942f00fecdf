#pragma once

#include "dsp/link/framing/frame_builder.h"
#include "dsp/link/framing/packets.h"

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

    /// For the next frame on. Throws as check_modulation() does, and then changes nothing.
    void set_modulation(Modulation modulation, CodeRate rate);
    /// Throws std::invalid_argument if the code cannot carry them. Any thread may call it.
    void check_modulation(Modulation modulation, CodeRate rate) const;

    /// The next frame is frame 0.
    void restart() { d_frame = 0; }

    /// Writes frame_samples() samples for each antenna.
    void next_frame(cf32* const* frames);

    const FrameFormat& format() const { return d_format; }
    uint64_t frame() const { return d_frame; } ///< The number of the next one
    bool is_idle() const { return d_queue.empty(); }
    size_t queued_bytes() const { return d_queue.bytes(); }
    /// The longest packet that one frame can carry.
    size_t packet_bytes_at(Modulation modulation, CodeRate rate) const;
    size_t packet_bytes_per_frame() const
    {
        return packet_bytes_at(d_header.modulation, d_header.code_rate);
    }
    void clear_queue() { d_queue.clear(); }

private:
    FrameBuilder d_builder;
    const FrameFormat& d_format;
    PacketQueue d_queue;
    FrameHeader d_header;
    std::vector<cf32> d_beamformer;
    uint64_t d_frame;
    std::vector<uint8_t> d_payload;
};

} // namespace gr::otfs_isac::dsp
