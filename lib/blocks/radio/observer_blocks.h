#pragma once

#include <gnuradio/sync_block.h>

#include <atomic>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <optional>

// Ways for Python to look at a running flowgraph without ever holding it up.
namespace gr::otfs_isac {

/// Keeps the newest messages from its port `in`, for any thread to take.
class mailbox : public gr::block
{
public:
    explicit mailbox(size_t capacity);

    /// Everything kept, oldest first.
    std::vector<pmt::pmt_t> take();
    uint64_t dropped() const { return d_dropped; }

    bool start() override;
    bool stop() override;

private:
    void keep(const pmt::pmt_t& message);

    const size_t d_capacity;
    pmt::pmt_t d_port = pmt::intern("in");
    std::mutex d_mutex;
    std::deque<pmt::pmt_t> d_messages;
    std::atomic<uint64_t> d_dropped{0};
    std::atomic<bool> d_running{false};
};

/// On request, copies a stretch of its inputs that no gap touches, and discards the rest.
class snapshot : public gr::sync_block
{
public:
    struct Stretch {
        double delay_samples; ///< The value of otfs_delay in force
        std::vector<gr_complex> samples;
    };

    /// A stretch starts on a multiple of `alignment`. Tags are read from `tagged_input`.
    snapshot(size_t inputs, size_t samples, size_t alignment, size_t tagged_input);

    /// Asks for a stretch that starts at least this many samples from now.
    void request(uint64_t wait_samples);
    /// The stretch, one input after another. None after the timeout, or if the streams ended.
    std::optional<Stretch> take(double timeout_s);
    bool ended() const { return d_ended; }
    size_t inputs() const { return d_inputs; }

    bool start() override;
    bool stop() override;
    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override;

private:
    void restart_at(uint64_t position);

    const size_t d_inputs;
    const size_t d_samples;
    const size_t d_alignment;
    const unsigned d_tagged_input;
    pmt::pmt_t d_gap_key;
    pmt::pmt_t d_delay_key;
    std::vector<gr::tag_t> d_tags;

    std::mutex d_mutex;
    std::condition_variable d_changed;
    Stretch d_stretch;
    std::optional<uint64_t> d_requested_wait;
    bool d_filling = false;
    bool d_full = false;
    std::atomic<bool> d_ended{false};
    uint64_t d_begin = 0;
    uint64_t d_clean_from = 0;
    double d_delay_samples = 0;
};

} // namespace gr::otfs_isac
