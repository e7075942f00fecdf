#include "blocks/radio/observer_blocks.h"

#include "blocks/common/stream_signature.h"
#include "blocks/common/stream_tags.h"
#include "blocks/radio/scheduler_access.h"

#include <utility>

namespace gr::otfs_isac {

mailbox::mailbox(size_t capacity)
    : gr::block("otfs_mailbox", complex_streams(0), complex_streams(0)), d_capacity(capacity)
{
    message_port_register_in(d_port);
    set_msg_handler(d_port, [this](const pmt::pmt_t& message) { keep(message); });
}

void mailbox::keep(const pmt::pmt_t& message)
{
    const std::lock_guard lock(d_mutex);
    d_messages.push_back(message);
    if (d_messages.size() > d_capacity) {
        d_messages.pop_front();
        ++d_dropped;
    }
}

bool mailbox::start()
{
    discard_messages(*this, "system");
    d_running = true;
    return true;
}

bool mailbox::stop()
{
    d_running = false;
    return true;
}

std::vector<pmt::pmt_t> mailbox::take()
{
    // A publisher's last messages can arrive after the scheduler has ended this block.
    while (const pmt::pmt_t late = d_running ? nullptr : delete_head_nowait(d_port)) {
        keep(late);
    }
    const std::lock_guard lock(d_mutex);
    std::vector<pmt::pmt_t> messages(d_messages.begin(), d_messages.end());
    d_messages.clear();
    return messages;
}

snapshot::snapshot(size_t inputs, size_t samples, size_t alignment, size_t tagged_input)
    : gr::sync_block("otfs_snapshot", complex_streams(inputs), complex_streams(0)),
      d_inputs(inputs), d_samples(samples), d_alignment(alignment), d_tagged_input(tagged_input),
      d_gap_key(pmt::intern(tags::gap)), d_delay_key(pmt::intern(tags::delay)),
      d_stretch{0, std::vector<gr_complex>(inputs * samples)}
{
}

void snapshot::request(uint64_t wait_samples)
{
    const std::lock_guard lock(d_mutex);
    d_requested_wait = wait_samples;
    d_filling = d_full = false;
}

std::optional<snapshot::Stretch> snapshot::take(double timeout_s)
{
    std::unique_lock lock(d_mutex);
    d_changed.wait_for(lock, std::chrono::duration<double>(timeout_s),
                       [&] { return d_full || d_ended; });
    if (!std::exchange(d_full, false)) {
        return std::nullopt;
    }
    lock.unlock(); // The stream leaves the stretch alone until the next request.
    return d_stretch;
}

bool snapshot::start()
{
    const std::lock_guard lock(d_mutex);
    d_ended = false;
    d_begin = d_clean_from = 0; // A stretch that unlock() cut short starts again.
    d_delay_samples = 0;
    return true;
}

bool snapshot::stop()
{
    const std::lock_guard lock(d_mutex);
    d_ended = true;
    d_changed.notify_all();
    return true;
}

void snapshot::restart_at(uint64_t position)
{
    d_begin = (position + d_alignment - 1) / d_alignment * d_alignment;
}

int snapshot::work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& /*outputs*/)
{
    const uint64_t first = nitems_read(0);
    const std::lock_guard lock(d_mutex);
    if (const auto wait = std::exchange(d_requested_wait, std::nullopt)) {
        restart_at(std::max(d_clean_from, first + *wait));
        d_filling = true;
    }
    if (d_filling) {
        count = int(std::min<uint64_t>(count, d_begin + d_samples - first));
    }
    get_tags_in_range(d_tags, d_tagged_input, first, first + count);
    for (const gr::tag_t& tag : d_tags) {
        if (pmt::eq(tag.key, d_gap_key)) {
            d_clean_from = std::max(d_clean_from, tag.offset + pmt::to_uint64(tag.value));
        } else if (pmt::eq(tag.key, d_delay_key)) {
            d_clean_from = std::max(d_clean_from, tag.offset);
            d_delay_samples = pmt::to_double(tag.value);
        }
    }
    restart_at(std::max(d_begin, d_clean_from));
    const uint64_t from = std::max(first, d_begin);
    if (!d_filling || from >= first + count) {
        return count;
    }
    for (size_t port = 0; port < d_inputs; ++port) {
        const auto* input = static_cast<const gr_complex*>(inputs[port]);
        std::copy(input + (from - first), input + count,
                  &d_stretch.samples[port * d_samples + (from - d_begin)]);
    }
    if (first + count == d_begin + d_samples) {
        d_stretch.delay_samples = d_delay_samples;
        d_filling = false;
        d_full = true;
        d_changed.notify_all();
    }
    return count;
}

} // namespace gr::otfs_isac
