#include "blocks/radar/buffered_input.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

#include <algorithm>

namespace gr::otfs_isac {

void BufferedInput::Steps::add(int64_t sample, double value)
{
    if (!d_steps.empty() && d_steps.back().first == sample) {
        d_steps.pop_back();
    }
    d_steps.emplace_back(sample, value);
}

double BufferedInput::Steps::at(int64_t sample) const
{
    const auto later = std::partition_point(d_steps.begin(), d_steps.end(),
                                            [&](const auto& step) { return step.first <= sample; });
    return later == d_steps.begin() ? 0 : std::prev(later)->second;
}

void BufferedInput::Steps::forget_before(int64_t sample)
{
    while (d_steps.size() > 1 && d_steps[1].first <= sample) {
        d_steps.pop_front();
    }
}

BufferedInput::BufferedInput(gr::block& sink, size_t first_port, size_t ports, const Reach& reach,
                             double sample_rate_hz, const gr::logger_ptr& logger)
    : d_sink(sink), d_first_port(first_port), d_reach(reach),
      d_tags(sink, unsigned(first_port), sample_rate_hz, logger),
      // Twice the reach, so that the buffers are moved down only now and then.
      d_buffers(ports,
                dsp::AlignedVector<gr_complex>(2 * (reach.history_samples + reach.lead_samples))),
      d_pointers(ports)
{
}

void BufferedInput::restart()
{
    d_tags.start();
    d_held = 0;
    d_zeros_owed = d_marked_items = 0;
    d_marks.clear();
    d_delays = d_gains = {};
    begin_at(0);
}

void BufferedInput::begin_at(int64_t sample)
{
    d_origin = d_cursor = d_end = sample;
    d_buffer_start = sample - d_reach.history_samples;
    for (auto& buffer : d_buffers) {
        std::fill_n(buffer.begin(), d_reach.history_samples, 0);
    }
    d_gaps.assign(1, {0, sample});
}

void BufferedInput::move_cursor(int64_t sample)
{
    d_cursor = std::max(d_cursor, sample);
    while (!d_gaps.empty() && d_gaps.front().second <= start()) {
        d_gaps.pop_front();
    }
    d_delays.forget_before(start());
    d_gains.forget_before(start());
}

std::pair<int, bool> BufferedInput::unread(size_t channel) const
{
    const auto reader = d_sink.detail()->input(unsigned(d_first_port + channel));
    const gr::thread::scoped_lock lock(*reader->mutex());
    return {reader->items_available() - d_held, reader->done()};
}

bool BufferedInput::can_take() const
{
    for (size_t channel = 0; channel < d_buffers.size(); ++channel) {
        if (unread(channel).first <= 0) {
            return false;
        }
    }
    return room() > 0;
}

bool BufferedInput::has_ended() const
{
    for (size_t channel = 0; channel < d_buffers.size(); ++channel) {
        if (const auto [items, finished] = unread(channel); finished && items <= 0) {
            return true;
        }
    }
    return false;
}

void BufferedInput::ask_for_more(gr_vector_int& required) const
{
    for (size_t channel = 0; channel < d_buffers.size(); ++channel) {
        // Asking a finished writer for more would end the sink.
        required[d_first_port + channel] = unread(channel).second ? 0 : d_held + 1;
    }
}

void BufferedInput::take(const gr_vector_int& available, const gr_vector_const_void_star& inputs)
{
    int64_t items = INT32_MAX;
    for (size_t channel = 0; channel < d_buffers.size(); ++channel) {
        items = std::min<int64_t>(items, available[d_first_port + channel] - d_held);
    }
    if (items > d_marked_items) {
        for (TagReader::Mark mark : d_tags.read(d_held + d_marked_items, items - d_marked_items)) {
            mark.item += d_marked_items;
            d_marks.push_back(mark);
        }
        d_marked_items = items;
    }
    int64_t taken = 0;
    while (room() > 0 && taken < items) {
        if (d_zeros_owed > 0) {
            const int64_t count = std::min(room(), d_zeros_owed);
            append(nullptr, 0, count);
            d_zeros_owed -= count;
        } else if (!d_marks.empty() && d_marks.front().item == taken) {
            apply(d_marks.front());
            d_marks.pop_front();
        } else {
            const int64_t count = std::min(
                room(), std::min(items, d_marks.empty() ? items : d_marks.front().item) - taken);
            append(&inputs, taken, count);
            taken += count;
        }
    }
    for (TagReader::Mark& mark : d_marks) {
        mark.item -= taken;
    }
    d_marked_items -= taken;
    for (size_t channel = 0; taken > 0 && channel < d_buffers.size(); ++channel) {
        d_sink.consume(int(d_first_port + channel), int(taken) + d_held - 1);
    }
    d_held = taken > 0 ? 1 : d_held;
}

void BufferedInput::apply(const TagReader::Mark& mark)
{
    if (mark.kind == TagReader::Mark::position) {
        begin_at(int64_t(mark.value));
        return;
    }
    if (mark.kind == TagReader::Mark::delay || mark.kind == TagReader::Mark::gain) {
        (mark.kind == TagReader::Mark::delay ? d_delays : d_gains).add(d_end, mark.value);
        return;
    }
    d_zeros_owed = mark.kind == TagReader::Mark::lost ? int64_t(mark.value) : 0;
    if (d_gaps.empty() || d_gaps.back().second < d_end) {
        d_gaps.emplace_back(d_end, d_end);
    }
    d_gaps.back().second = std::max(d_gaps.back().second, d_end + int64_t(mark.value));
}

void BufferedInput::append(const gr_vector_const_void_star* inputs, int64_t first, int64_t count)
{
    make_room_until(d_end + count);
    const int64_t unwanted = std::clamp<int64_t>(d_buffer_start - d_end, 0, count);
    for (size_t channel = 0; unwanted < count && channel < d_buffers.size(); ++channel) {
        gr_complex* const place = &d_buffers[channel][d_end + unwanted - d_buffer_start];
        if (inputs == nullptr) {
            std::fill_n(place, count - unwanted, 0);
        } else {
            const auto* samples = static_cast<const gr_complex*>((*inputs)[d_first_port + channel]);
            std::copy_n(samples + d_held + first + unwanted, count - unwanted, place);
        }
    }
    d_end += count;
}

void BufferedInput::make_room_until(int64_t end)
{
    if (end - d_buffer_start <= int64_t(d_buffers[0].size())) {
        return;
    }
    const int64_t first_kept = d_cursor - d_reach.history_samples;
    for (auto& buffer : d_buffers) {
        if (d_end > first_kept) {
            std::copy(buffer.begin() + (first_kept - d_buffer_start),
                      buffer.begin() + (d_end - d_buffer_start), buffer.begin());
        }
    }
    d_buffer_start = first_kept;
}

void BufferedInput::read(size_t channel, int64_t start, size_t count, dsp::cf32* out)
{
    const int64_t end = start + int64_t(count);
    const int64_t first = std::clamp(this->start(), start, end);
    const int64_t last = std::clamp(d_end, first, end);
    std::fill(out, out + (first - start), 0);
    if (last > first) {
        std::copy_n(&d_buffers[channel][first - d_buffer_start], last - first,
                    out + (first - start));
    }
    std::fill(out + (last - start), out + count, 0);
}

const gr_complex* const* BufferedInput::window(int64_t start, int64_t count)
{
    make_room_until(start + count);
    for (size_t channel = 0; channel < d_buffers.size(); ++channel) {
        gr_complex* const window = &d_buffers[channel][start - d_buffer_start];
        std::fill(window + std::clamp<int64_t>(d_end - start, 0, count), window + count, 0);
        d_pointers[channel] = window;
    }
    return d_pointers.data();
}

bool BufferedInput::is_damaged(int64_t start, int64_t count) const
{
    const auto gap = std::partition_point(d_gaps.begin(), d_gaps.end(),
                                          [&](const auto& one) { return one.second <= start; });
    return start < this->start() || start + count > d_end ||
           (gap != d_gaps.end() && gap->first < start + count);
}

} // namespace gr::otfs_isac
