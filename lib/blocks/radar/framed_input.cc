#include "blocks/radar/framed_input.h"

#include "blocks/common/stream_tags.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

#include <cmath>

namespace gr::otfs_isac {
namespace {

constexpr double longest_gap_samples = 0x1p60;
constexpr int64_t most_lead_samples = 1 << 25; // Over all ports: 512 MiB of buffers

/// A tag's value, whichever kind of real number it was written as; NaN for anything else.
double number(const pmt::pmt_t& value)
{
    if (pmt::is_uint64(value)) {
        return double(pmt::to_uint64(value));
    }
    return pmt::is_real(value) || pmt::is_integer(value) ? pmt::to_double(value) : NAN;
}

} // namespace

FramedInput::FramedInput(gr::block& sink, size_t first_port, size_t ports, const Framing& framing)
    : d_sink(sink), d_first_port(first_port), d_framing(framing), d_pointers(ports),
      d_gap_key(pmt::intern(tags::gap)), d_delay_key(pmt::intern(tags::delay))
{
    const int64_t longest_lead = most_lead_samples / int64_t(ports);
    dsp::require(
        framing.lead_samples <= longest_lead,
        "radar.loop_delay_samples is too long for a flowgraph, which would have to buffer " +
            std::to_string(framing.lead_samples) + " samples of each stream; the limit is " +
            std::to_string(longest_lead) + ". Use the radar command, or skip the samples.");
    // Frames that end before the stream starts need no room.
    d_buffer_start = std::max(window_start(), -framing.frame_samples - 2 * framing.context_samples);
    // Twice the lead, so that the buffers are moved down only now and then.
    const int64_t capacity = window_end() - window_start() + 2 * framing.lead_samples;
    d_buffers.assign(ports, dsp::AlignedVector<gr_complex>(capacity));
}

std::pair<int, bool> FramedInput::unread(size_t channel) const
{
    const auto reader = d_sink.detail()->input(unsigned(d_first_port + channel));
    const gr::thread::scoped_lock lock(*reader->mutex());
    return {reader->items_available() - held_back(), reader->done()};
}

bool FramedInput::can_read() const
{
    for (size_t channel = 0; channel < d_buffers.size(); ++channel) {
        if (unread(channel).first <= 0) {
            return false;
        }
    }
    return room() > 0;
}

bool FramedInput::has_ended() const
{
    for (size_t channel = 0; channel < d_buffers.size(); ++channel) {
        if (const auto [items, finished] = unread(channel); finished && items <= 0) {
            return true;
        }
    }
    return false;
}

void FramedInput::ask_for_more(gr_vector_int& required) const
{
    for (size_t channel = 0; channel < d_buffers.size(); ++channel) {
        // Asking a finished writer for more would end the sink.
        required[d_first_port + channel] = unread(channel).second ? 0 : held_back() + 1;
    }
}

void FramedInput::read(const gr_vector_int& available, const gr_vector_const_void_star& inputs)
{
    const auto first = available.begin() + ptrdiff_t(d_first_port);
    const int held = held_back();
    const int64_t count = std::min<int64_t>(
        room(), *std::min_element(first, first + ptrdiff_t(d_buffers.size())) - held);
    if (count <= 0) {
        return;
    }
    make_room_until(d_read + count);
    read_tags(d_read + count);
    const int64_t unwanted = std::clamp<int64_t>(d_buffer_start - d_read, 0, count);
    for (size_t channel = 0; channel < d_buffers.size(); ++channel) {
        const auto* samples = static_cast<const gr_complex*>(inputs[d_first_port + channel]) + held;
        if (unwanted < count) {
            std::copy(samples + unwanted, samples + count,
                      &d_buffers[channel][d_read + unwanted - d_buffer_start]);
        }
        d_sink.consume(int(d_first_port + channel), int(count) + held - 1);
    }
    d_read += count;
    apply_tags();
}

void FramedInput::make_room_until(int64_t end)
{
    if (end - d_buffer_start <= int64_t(d_buffers[0].size())) {
        return;
    }
    const int64_t shift = window_start() - d_buffer_start;
    const int64_t kept = d_read - window_start();
    for (auto& buffer : d_buffers) {
        if (kept > 0) {
            std::copy(buffer.begin() + shift, buffer.begin() + shift + kept, buffer.begin());
        }
    }
    d_buffer_start = window_start();
}

int64_t FramedInput::frame_at(int64_t item) const
{
    const int64_t offset = item - d_framing.first_frame_start;
    return offset < 0 ? -1 : offset / d_framing.frame_samples;
}

void FramedInput::read_tags(int64_t end)
{
    d_sink.detail()->get_tags_in_range(d_tags, unsigned(d_first_port), d_read, end,
                                       d_sink.unique_id());
    for (const auto& tag : d_tags) {
        const auto item = int64_t(tag.offset);
        if (pmt::eq(tag.key, d_gap_key) && number(tag.value) >= 1) {
            const auto length = int64_t(std::min(number(tag.value), longest_gap_samples));
            const int64_t last = frame_at(item + length - 1);
            if (!d_gaps.empty() && d_gaps.back().second >= frame_at(item)) {
                d_gaps.back().second = std::max(d_gaps.back().second, last);
            } else {
                d_gaps.emplace_back(frame_at(item), last);
            }
        } else if (pmt::eq(tag.key, d_delay_key) && std::isfinite(number(tag.value))) {
            const int64_t frame = frame_at(item - 1) + 1;
            if (!d_delays.empty() && d_delays.back().first == frame) {
                d_delays.pop_back();
            }
            d_delays.emplace_back(frame, number(tag.value));
        }
    }
}

void FramedInput::apply_tags()
{
    while (!d_gaps.empty() && d_gaps.front().second < d_frame) {
        d_gaps.pop_front();
    }
    for (; !d_delays.empty() && d_delays.front().first <= d_frame; d_delays.pop_front()) {
        d_extra_delay_samples = d_delays.front().second;
    }
}

bool FramedInput::has_frame() const
{
    return d_read >= window_end() ||
           (d_read >= frame_start() + d_framing.frame_samples && has_ended());
}

bool FramedInput::is_exhausted() const
{
    return d_read < frame_start() + d_framing.frame_samples && has_ended();
}

bool FramedInput::is_damaged() const
{
    return frame_start() < 0 || (!d_gaps.empty() && d_gaps.front().first <= d_frame);
}

const gr_complex* const* FramedInput::frame()
{
    make_room_until(window_end());
    for (size_t channel = 0; channel < d_buffers.size(); ++channel) {
        gr_complex* window = &d_buffers[channel][window_start() - d_buffer_start];
        std::fill(window + (std::min(d_read, window_end()) - window_start()),
                  window + (window_end() - window_start()), 0);
        d_pointers[channel] = window;
    }
    return d_pointers.data();
}

void FramedInput::next_frame()
{
    ++d_frame;
    apply_tags();
}

} // namespace gr::otfs_isac
