#pragma once

#include "blocks/common/tag_reader.h"
#include "dsp/radar/alignment/sample_source.h"

#include <deque>

namespace gr::otfs_isac {

/// A group of a sink's inputs, buffered so that any stretch near a cursor can be read at the
/// group's own pace. Samples count time: those that rx_time shows to be lost are zeros, and a gap.
///
/// The scheduler ends a sink as soon as any one input is finished and empty. So the last sample
/// copied is left unconsumed, and the sink decides when it has ended.
class BufferedInput : public dsp::SampleSource
{
public:
    /// It holds from `history_samples` before the cursor to `lead_samples` after it.
    struct Reach {
        int64_t history_samples;
        int64_t lead_samples;
    };

    BufferedInput(gr::block& sink, size_t first_port, size_t ports, const Reach& reach,
                  double sample_rate_hz, const gr::logger_ptr& logger);

    /// Call from the sink's start().
    void restart();
    /// The first sample since then: 0, unless an otfs_position tag gave another.
    int64_t origin() const { return d_origin; }

    /// It never moves back.
    void move_cursor(int64_t sample);

    /// Copies and consumes what there is room for. Call it from general_work.
    void take(const gr_vector_int& available, const gr_vector_const_void_star& inputs);
    /// Whether take() would do anything.
    bool can_take() const;
    /// Makes the scheduler wait for more on this group.
    void ask_for_more(gr_vector_int& required) const;
    /// Whether a writer has finished, and all it wrote has been taken.
    bool has_ended() const;
    bool is_full() const { return room() <= 0; }
    /// Whether all before `sample` is here, or never will be.
    bool reaches(int64_t sample) const { return d_end >= sample || has_ended(); }

    int64_t start() const override
    {
        return std::max<int64_t>(d_cursor - d_reach.history_samples, 0);
    }
    int64_t end() const override { return d_end; }
    void read(size_t channel, int64_t start, size_t count, dsp::cf32* out) override;

    /// A stretch within the reach, with zeros outside the stream. Valid until the next take().
    const gr_complex* const* window(int64_t start, int64_t count);
    /// Whether a stretch is outside what is held, or a gap touches it.
    bool is_damaged(int64_t start, int64_t count) const;

    /// The last otfs_delay and otfs_gain_db at or before a sample.
    double delay_at(int64_t sample) const { return d_delays.at(sample); }
    double gain_db_at(int64_t sample) const { return d_gains.at(sample); }

private:
    /// A value that changes at given samples.
    class Steps
    {
    public:
        void add(int64_t sample, double value);
        double at(int64_t sample) const;
        void forget_before(int64_t sample);

    private:
        std::deque<std::pair<int64_t, double>> d_steps;
    };

    int64_t room() const { return d_cursor + d_reach.lead_samples - d_end; }
    /// Items that wait unread at a port, and whether its writer has finished.
    std::pair<int, bool> unread(size_t channel) const;
    void begin_at(int64_t sample);
    void make_room_until(int64_t end);
    /// Null `inputs` are zeros.
    void append(const gr_vector_const_void_star* inputs, int64_t first, int64_t count);
    void apply(const TagReader::Mark& mark);

    gr::block& d_sink;
    size_t d_first_port;
    Reach d_reach;
    TagReader d_tags;
    std::vector<dsp::AlignedVector<gr_complex>> d_buffers;
    std::vector<const gr_complex*> d_pointers;
    int d_held = 0; ///< 1 if the first item waiting at each port has been copied
    int64_t d_origin = 0;
    int64_t d_buffer_start = 0; ///< The sample that the buffers begin with
    int64_t d_cursor = 0;
    int64_t d_end = 0;

    int64_t d_zeros_owed = 0;
    int64_t d_marked_items = 0;          ///< Not yet taken, but their tags have been read
    std::deque<TagReader::Mark> d_marks; ///< Of those items, counted from the first
    // These hold no more than an entry for each sample in reach.
    std::deque<std::pair<int64_t, int64_t>> d_gaps; ///< Start and end
    Steps d_delays;
    Steps d_gains;
};

} // namespace gr::otfs_isac
