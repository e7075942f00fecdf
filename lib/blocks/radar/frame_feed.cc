#include "blocks/radar/frame_feed.h"

#include <cmath>

namespace gr::otfs_isac {
namespace {

constexpr int64_t sent_lead_samples = 65536;
constexpr int64_t received_lead_samples = 16384;
constexpr int64_t most_delay_samples = 1 << 25; // Over all ports: 512 MiB of buffers

std::unique_ptr<dsp::DelayFollower> make_follower(const RadarSettings& settings, bool is_wanted)
{
    return is_wanted ? std::make_unique<dsp::DelayFollower>(settings, FrameFeed::search_samples)
                     : nullptr;
}

} // namespace

FrameFeed::FrameFeed(gr::block& sink, const RadarSettings& settings, int64_t context_samples,
                     bool follows_delay, const gr::logger_ptr& logger)
    : d_settings(settings), d_frame_samples(int64_t(settings.waveform.frame_samples())),
      d_context_samples(context_samples), d_loop_delay(std::llround(settings.loop_delay_samples)),
      d_logger(logger), d_monitor(settings), d_follower(make_follower(settings, follows_delay)),
      // While the path is sought, what is being received may not have been sent yet.
      d_sent(
          sink, 0, settings.arrays.tx(),
          reach(sent_lead_samples +
                    (d_follower ? d_follower->lookahead_samples() + search_samples
                                : most_tagged_delay_samples + std::max<int64_t>(0, d_loop_delay)),
                settings.arrays.tx()),
          settings.waveform.sample_rate_hz, logger),
      d_received(
          sink, settings.arrays.tx(), settings.arrays.rx(),
          reach(received_lead_samples +
                    (d_follower ? d_follower->lookahead_samples()
                                : most_tagged_delay_samples + std::max<int64_t>(0, -d_loop_delay)),
                settings.arrays.rx()),
          settings.waveform.sample_rate_hz, logger)
{
}

BufferedInput::Reach FrameFeed::reach(int64_t lead_samples, size_t ports) const
{
    const int64_t longest = most_delay_samples / int64_t(ports);
    dsp::require(
        d_follower || lead_samples <= longest,
        "radar.loop_delay_samples is too long for a flowgraph, which would have to buffer " +
            std::to_string(lead_samples) + " samples of each stream; the limit is " +
            std::to_string(longest) + ". Use the radar command, or skip the samples.");
    return {std::max({d_context_samples, d_monitor.history_samples(), most_tagged_delay_samples}),
            d_frame_samples + d_context_samples + lead_samples};
}

int64_t FrameFeed::next_dwell(int64_t frame) const
{
    const auto dwell = int64_t(d_settings.frames_per_dwell);
    return (frame + dwell - 1) / dwell * dwell;
}

void FrameFeed::start(bool is_new_run)
{
    d_sent.restart();
    d_received.restart();
    d_first_number = is_new_run ? 0 : next_dwell(d_first_number + d_frame);
    if (d_follower && d_frame > 0) {
        d_follower = make_follower(d_settings, true);
    }
    d_monitor.reset();
    d_frame = 0;
    d_is_seeking = d_delay_is_too_long = false;
    d_is_usable.reset();
    set_delay(d_follower ? 0 : d_loop_delay, 0);
}

void FrameFeed::set_delay(int64_t base_samples, double extra_samples)
{
    const int64_t whole = std::llround(extra_samples);
    d_whole_delay = base_samples + whole;
    d_extra_delay_samples = extra_samples - double(whole);
    move_cursors();
}

void FrameFeed::move_cursors()
{
    d_sent.move_cursor(sent_start());
    d_received.move_cursor(d_follower ? received_start() : sent_start() + d_loop_delay);
}

bool FrameFeed::sent_is_ready() const
{
    return d_sent.reaches(sent_start() + wanted_samples() + d_context_samples);
}

bool FrameFeed::received_is_ready() const
{
    const int64_t tagged_at = d_follower ? 0 : sent_start() + d_loop_delay;
    return d_received.reaches(std::max(received_start() + wanted_samples(), tagged_at + 1));
}

bool FrameFeed::is_ready() const
{
    return sent_is_ready() && received_is_ready() &&
           d_sent.end() >= sent_start() + d_frame_samples &&
           d_received.end() >= received_start() + d_frame_samples;
}

// Ending stops the blocks upstream, so they first get time to finish their other outputs.
bool FrameFeed::has_ended() const
{
    const auto is_exhausted = [&](const BufferedInput& input, int64_t start) {
        return input.end() < start + d_frame_samples && input.has_ended();
    };
    return is_exhausted(d_received, received_start()) ||
           (is_exhausted(d_sent, sent_start()) && (d_received.is_full() || d_received.has_ended()));
}

// A forecast cannot say "either group", so it waits only while neither has anything.
void FrameFeed::forecast(gr_vector_int& required) const
{
    std::fill(required.begin(), required.end(), 0);
    if (!d_sent.can_take() && !d_received.can_take() && !is_ready() && !has_ended()) {
        (sent_is_ready() ? d_received : d_sent).ask_for_more(required);
    }
}

void FrameFeed::take(const gr_vector_int& available, const gr_vector_const_void_star& inputs)
{
    d_sent.take(available, inputs);
    d_received.take(available, inputs);
    if (const int64_t resumed = d_sent.origin() / d_frame_samples; resumed > d_frame) {
        d_frame = next_dwell(resumed);
        d_first_number = 0;
        move_cursors();
    }
}

bool FrameFeed::is_damaged() const
{
    return d_sent.is_damaged(sent_start(), d_frame_samples) ||
           d_received.is_damaged(received_start(), d_frame_samples);
}

std::optional<bool> FrameFeed::place_by_tags()
{
    const double tagged = d_received.delay_at(sent_start() + d_loop_delay);
    const bool is_too_long = std::abs(tagged) > most_tagged_delay_samples;
    if (!std::exchange(d_delay_is_too_long, is_too_long) && is_too_long) {
        d_logger->error("otfs_delay is {:g} samples, and the limit is {:d} either way: frames are "
                        "skipped until it is less",
                        tagged, most_tagged_delay_samples);
    }
    set_delay(d_loop_delay, is_too_long ? 0 : tagged);
    return is_ready() ? std::optional(!is_too_long && !is_damaged()) : std::nullopt;
}

std::optional<bool> FrameFeed::place_by_following()
{
    if (!d_is_usable && !d_is_seeking) {
        if (is_damaged()) {
            return false;
        }
        d_is_seeking = !d_follower->follows(streams(), d_frame);
        d_is_usable = d_is_seeking ? std::nullopt : std::optional(true);
    }
    if (d_is_seeking && (is_ready() || !d_follower->will_search(d_frame))) {
        d_is_usable = d_follower->find(streams(), d_frame);
        d_is_seeking = false;
    }
    set_delay(0, d_follower->delay_samples());
    return d_is_usable && is_ready() ? std::optional(*d_is_usable && !is_damaged()) : std::nullopt;
}

std::optional<FrameFeed::Frame> FrameFeed::next_frame()
{
    move_cursors();
    const auto is_usable =
        !is_ready() ? std::nullopt : (d_follower ? place_by_following() : place_by_tags());
    if (!is_usable) {
        return std::nullopt;
    }
    Frame frame{uint64_t(d_first_number + d_frame)};
    if (*is_usable) {
        frame = {frame.number,
                 d_sent.window(sent_start() - d_context_samples,
                               d_frame_samples + 2 * d_context_samples),
                 d_received.window(received_start(), d_frame_samples), d_extra_delay_samples,
                 d_received.gain_db_at(received_start())};
        d_last_frame = d_frame;
        d_last_delay = d_whole_delay;
    }
    ++d_frame;
    d_is_usable.reset();
    return frame;
}

std::string FrameFeed::warning(bool found_nothing)
{
    if (d_follower) {
        return d_follower->take_warning();
    }
    const int64_t first_read = (d_last_frame + 1) * d_frame_samples - d_monitor.history_samples();
    return std::max<int64_t>(first_read, 0) < d_sent.start()
               ? ""
               : d_monitor.inspect(streams(), d_last_frame, d_last_delay, found_nothing);
}

} // namespace gr::otfs_isac
