#pragma once

#include "blocks/radar/buffered_input.h"
#include "dsp/radar/alignment/delay_follower.h"
#include "dsp/radar/alignment/delay_monitor.h"

namespace gr::otfs_isac {

/// Cuts the radar block's two groups of inputs into frames, at the loop delay: the one given and
/// its otfs_delay tags, or the one that a DelayFollower finds.
class FrameFeed
{
public:
    /// An otfs_delay beyond this would need the sent streams to run further ahead than they may.
    static constexpr int64_t most_tagged_delay_samples = 32768;
    static constexpr int64_t search_samples = 1 << 19;

    struct Frame {
        uint64_t number = 0;
        const gr_complex* const* tx = nullptr; ///< With its context. Null if the frame is lost.
        const gr_complex* const* rx = nullptr;
        double extra_delay_samples = 0;
        double gain_db = 0;
    };

    FrameFeed(gr::block& sink, const RadarSettings& settings, int64_t context_samples,
              bool follows_delay, const gr::logger_ptr& logger);

    /// The streams begin again. Unless the run is new, frame numbers go on from the next dwell.
    void start(bool is_new_run);
    void forecast(gr_vector_int& required) const;
    void take(const gr_vector_int& available, const gr_vector_const_void_star& inputs);

    /// Nothing, if more input is needed. The frame is valid until the next call of this or take().
    std::optional<Frame> next_frame();
    bool has_ended() const;

    /// What to say of the alignment, for a dwell that has just ended. Empty if all is well.
    std::string warning(bool found_nothing);

private:
    dsp::StreamPair streams() { return {d_sent, d_received}; }
    int64_t sent_start() const { return d_frame * d_frame_samples; }
    int64_t received_start() const { return sent_start() + d_whole_delay; }
    int64_t wanted_samples() const
    {
        return d_is_seeking ? d_follower->lookahead_samples() : d_frame_samples;
    }
    bool sent_is_ready() const;
    bool received_is_ready() const;
    bool is_ready() const;
    /// Whether the frame can be used. Nothing, if more input is needed first.
    std::optional<bool> place_by_tags();
    std::optional<bool> place_by_following();
    bool is_damaged() const;
    void set_delay(int64_t base_samples, double extra_samples);
    void move_cursors();
    /// The first frame from `frame` on that begins a dwell.
    int64_t next_dwell(int64_t frame) const;
    BufferedInput::Reach reach(int64_t lead_samples, size_t ports) const;

    RadarSettings d_settings;
    int64_t d_frame_samples;
    int64_t d_context_samples;
    int64_t d_loop_delay;
    gr::logger_ptr d_logger;
    dsp::DelayMonitor d_monitor;
    std::unique_ptr<dsp::DelayFollower> d_follower; ///< Null under a given delay
    BufferedInput d_sent;
    BufferedInput d_received;

    int64_t d_frame = 0;        ///< In the streams
    int64_t d_first_number = 0; ///< What the streams' frame 0 is called
    int64_t d_whole_delay = 0;
    double d_extra_delay_samples = 0;
    bool d_is_seeking = false;
    std::optional<bool> d_is_usable; ///< The follower's word on this frame
    bool d_delay_is_too_long = false;
    int64_t d_last_frame = 0; ///< The last that was given out, and its delay
    int64_t d_last_delay = 0;
};

} // namespace gr::otfs_isac
