#include "dsp/link/framing/packets.h"

#include <algorithm>
#include <cstring>

namespace gr::otfs_isac::dsp {
namespace {

using Length = uint32_t;
constexpr size_t starts_flag = 2;
constexpr size_t ends_flag = 1;

} // namespace

size_t fragment_header_bytes(const FrameFormat& format)
{
    return format.length_bits() <= 14 ? 2 : 4;
}

PacketQueue::PacketQueue(const FrameFormat& format, size_t capacity_bytes)
    : d_header_bytes(fragment_header_bytes(format)), d_ring(capacity_bytes)
{
    require(capacity_bytes > sizeof(Length), "the packet queue needs more than 4 bytes");
}

void PacketQueue::write(const void* source, size_t bytes)
{
    const size_t back = (d_front + d_used) % d_ring.size();
    const size_t before_wrap = std::min(bytes, d_ring.size() - back);
    const auto* from = static_cast<const uint8_t*>(source);
    std::copy_n(from, before_wrap, d_ring.data() + back);
    std::copy_n(from + before_wrap, bytes - before_wrap, d_ring.data());
    d_used += bytes;
}

void PacketQueue::read(void* target, size_t bytes)
{
    const size_t before_wrap = std::min(bytes, d_ring.size() - d_front);
    auto* to = std::copy_n(d_ring.data() + d_front, before_wrap, static_cast<uint8_t*>(target));
    std::copy_n(d_ring.data(), bytes - before_wrap, to);
    d_front = (d_front + bytes) % d_ring.size();
    d_used -= bytes;
}

bool PacketQueue::push(const uint8_t* packet, size_t bytes)
{
    const size_t limit = std::min(max_packet_bytes, d_ring.size() - sizeof(Length));
    if (bytes > limit) {
        throw std::invalid_argument(
            "a packet of " + std::to_string(bytes) + " bytes is past the limit of " +
            std::to_string(limit) +
            (limit < max_packet_bytes ? " that link.queue_bytes sets" : ""));
    }
    if (d_used + sizeof(Length) + bytes > d_ring.size()) {
        return false;
    }
    const auto length = Length(bytes);
    write(&length, sizeof length);
    write(packet, bytes);
    return true;
}

size_t PacketQueue::fill(uint8_t* payload, size_t capacity)
{
    size_t filled = 0;
    while (!empty() && filled + d_header_bytes < capacity) {
        const bool starts = d_unsent == 0;
        if (starts) {
            Length length = 0;
            read(&length, sizeof length);
            d_unsent = length;
        }
        const size_t bytes = std::min(d_unsent, capacity - filled - d_header_bytes);
        d_unsent -= bytes;
        const size_t word = 4 * bytes + (starts ? starts_flag : 0) + (d_unsent ? 0 : ends_flag);
        for (size_t byte = 0; byte < d_header_bytes; ++byte) {
            payload[filled++] = uint8_t(word >> (8 * byte));
        }
        read(payload + filled, bytes);
        filled += bytes;
    }
    return filled;
}

PacketAssembler::PacketAssembler(const FrameFormat& format)
    : d_header_bytes(fragment_header_bytes(format))
{
    d_packet.reserve(max_packet_bytes);
}

void PacketAssembler::add(const uint8_t* payload, size_t bytes, bool follows, const Sink& sink)
{
    d_open = d_open && follows;
    for (size_t position = 0; position + d_header_bytes <= bytes;) {
        size_t word = 0;
        for (size_t byte = 0; byte < d_header_bytes; ++byte) {
            word |= size_t(payload[position++]) << (8 * byte);
        }
        const size_t length = word / 4;
        if (word & starts_flag) {
            d_packet.clear();
            d_open = true;
        }
        d_open = d_open && length <= std::min(bytes - position, max_packet_bytes - d_packet.size());
        if (d_open) {
            d_packet.insert(d_packet.end(), payload + position, payload + position + length);
            if (word & ends_flag) {
                d_open = false;
                sink(d_packet.data(), d_packet.size());
            }
        }
        position += length;
    }
}

} // namespace gr::otfs_isac::dsp
