#pragma once

#include "dsp/math/types.h"

#include <gnuradio/block.h>

#include <deque>

namespace gr::otfs_isac {

/// A group of a sink's inputs, buffered so that whole frames can be read at the group's own pace.
///
/// The scheduler ends a sink as soon as any one input is finished and empty. So the last sample
/// copied is left unconsumed, and the sink decides when it has ended.
class FramedInput
{
public:
    struct Framing {
        int64_t frame_samples;
        int64_t first_frame_start; ///< The item at which frame 0 starts; may be negative
        int64_t context_samples;   ///< Wanted on both sides of a frame
        int64_t lead_samples;      ///< How far this group may run ahead of its frame
    };

    FramedInput(gr::block& sink, size_t first_port, size_t ports, const Framing& framing);

    /// Copies and consumes what there is room for. Call it from general_work.
    void read(const gr_vector_int& available, const gr_vector_const_void_star& inputs);
    /// Whether read() would take anything.
    bool can_read() const;
    /// Makes the scheduler wait for more on this group.
    void ask_for_more(gr_vector_int& required) const;
    /// Whether a writer has finished, and all it wrote has been read.
    bool has_ended() const;

    /// Whether the current frame is here, with its context or else with the end of the stream.
    bool has_frame() const;
    /// Whether the stream ended before the current frame did.
    bool is_exhausted() const;
    bool is_full() const { return room() == 0; }

    /// The current frame from the start of its context, with zeros outside the stream.
    const gr_complex* const* frame();
    /// Whether an otfs_gap touches the current frame.
    bool is_damaged() const;
    /// The value of the last otfs_delay at or before the frame's start.
    double extra_delay_samples() const { return d_extra_delay_samples; }
    void next_frame();

private:
    int64_t frame_start() const
    {
        return d_framing.first_frame_start + d_frame * d_framing.frame_samples;
    }
    int64_t window_start() const { return frame_start() - d_framing.context_samples; }
    int64_t window_end() const
    {
        return frame_start() + d_framing.frame_samples + d_framing.context_samples;
    }
    int64_t room() const { return window_end() + d_framing.lead_samples - d_read; }
    int64_t frame_at(int64_t item) const;
    int held_back() const { return d_read > 0 ? 1 : 0; }
    /// Items that wait unread at a port, and whether its writer has finished.
    std::pair<int, bool> unread(size_t channel) const;
    void make_room_until(int64_t end);
    void read_tags(int64_t end);
    void apply_tags();

    gr::block& d_sink;
    size_t d_first_port;
    Framing d_framing;
    std::vector<dsp::AlignedVector<gr_complex>> d_buffers;
    std::vector<const gr_complex*> d_pointers;
    int64_t d_buffer_start; ///< The item that the buffers begin with
    int64_t d_read = 0;
    int64_t d_frame = 0;

    // At most one entry for each frame in the buffers.
    std::deque<std::pair<int64_t, int64_t>> d_gaps;  ///< First and last frame
    std::deque<std::pair<int64_t, double>> d_delays; ///< First frame, and the delay
    double d_extra_delay_samples = 0;
    std::vector<gr::tag_t> d_tags;
    pmt::pmt_t d_gap_key;
    pmt::pmt_t d_delay_key;
};

} // namespace gr::otfs_isac
