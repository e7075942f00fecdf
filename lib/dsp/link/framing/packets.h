#pragma once

#include "dsp/link/framing/frame_format.h"

#include <functional>

namespace gr::otfs_isac::dsp {

inline constexpr size_t max_packet_bytes = 1 << 20;

/// A payload is a row of fragments, each led by a little-endian word of this many bytes:
/// 4 * its length + 2 * (it starts a packet) + (it ends one).
size_t fragment_header_bytes(const FrameFormat& format);

/// A bounded queue of packets, which cuts them into payloads.
class PacketQueue
{
public:
    PacketQueue(const FrameFormat& format, size_t capacity_bytes);

    /// False if there is no room now. Throws std::invalid_argument if there never could be.
    bool push(const uint8_t* packet, size_t bytes);

    /// Moves what fits into a payload, and returns its length.
    size_t fill(uint8_t* payload, size_t capacity);

    void clear() { d_used = d_unsent = 0; }
    /// With four bytes for each packet that has not been started.
    size_t bytes() const { return d_used; }
    bool empty() const { return d_used == 0; }

private:
    void write(const void* source, size_t bytes);
    void read(void* target, size_t bytes);

    size_t d_header_bytes;
    std::vector<uint8_t> d_ring;
    size_t d_front = 0;
    size_t d_used = 0;
    size_t d_unsent = 0; ///< Of a packet that has been started
};

/// Puts packets together from payloads. Only whole packets come out.
class PacketAssembler
{
public:
    using Sink = std::function<void(const uint8_t* packet, size_t bytes)>;

    explicit PacketAssembler(const FrameFormat& format);

    /// `follows` says that the last payload came from the frame just before this one.
    void add(const uint8_t* payload, size_t bytes, bool follows, const Sink& sink);

private:
    size_t d_header_bytes;
    std::vector<uint8_t> d_packet;
    bool d_open = false;
};

} // namespace gr::otfs_isac::dsp
