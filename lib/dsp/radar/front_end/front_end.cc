#include "dsp/radar/front_end/front_end.h"

#include <utility>

namespace gr::otfs_isac::dsp {
namespace {

// Bounds a dwell's work. A change of mode, a change of gain and a long burst each take one more.
constexpr size_t max_learnings = 4;
// Work and memory grow with the antenna pairs.
constexpr size_t max_pairs = 64;

FrontEndLayout checked_layout(const RadarSettings& settings)
{
    require(settings.arrays.tx() * settings.arrays.rx() <= max_pairs,
            "front_end.enabled needs array.tx times array.rx to be at most 64");
    return FrontEndLayout(settings);
}

} // namespace

// One frame without static removal is not limited by leakage, and learning would double its cost.
bool FrontEnd::is_wanted(const RadarSettings& settings)
{
    return settings.front_end.enabled.value_or(
        settings.method == RadarMethod::coherent &&
        (settings.frames_per_dwell > 1 || settings.remove_static) &&
        settings.arrays.tx() * settings.arrays.rx() <= max_pairs);
}

FrontEnd::FrontEnd(const RadarSettings& settings, size_t least_context_samples, ThreadPool& pool,
                   Sink sink)
    : d_layout(checked_layout(settings)),
      d_context(std::max(least_context_samples, d_layout.context_samples())),
      d_sink(std::move(sink)), d_model(d_layout, pool), d_learner(d_layout, d_model, pool),
      d_cleaner(d_layout, d_model, d_meter),
      d_copies(d_layout.run_up_frames * (d_layout.tx + d_layout.rx),
               d_layout.frame_samples + 2 * d_context),
      d_streams(d_copies.size()), d_held(d_layout.run_up_frames), d_cleaned(d_layout.rx)
{
    for (size_t row = 0; row < d_copies.size(); ++row) {
        d_streams[row] = d_copies[row] + d_context;
    }
    for (size_t slot = 0; slot < d_held.size(); ++slot) {
        d_held[slot].tx = &d_streams[slot * (d_layout.tx + d_layout.rx)];
        d_held[slot].rx = d_held[slot].tx + d_layout.tx;
    }
}

void FrontEnd::hold(const RawFrame& frame)
{
    RawFrame& held = d_held[d_held_count++];
    held = {frame.place, held.tx, held.rx, frame.extra_delay_samples, frame.tx_peak, frame.rx_peak};
    cf32* const* copies = d_copies.data() + (held.tx - d_streams.data());
    for (size_t i = 0; i < d_layout.tx; ++i) {
        std::copy_n(frame.tx[i] - d_context, d_layout.frame_samples + 2 * d_context, copies[i]);
    }
    for (size_t r = 0; r < d_layout.rx; ++r) {
        std::copy_n(frame.rx[r], d_layout.frame_samples, copies[d_layout.tx + r] + d_context);
    }
}

void FrontEnd::add(const RawFrame& frame)
{
    if (d_learnt && d_layout.group_frames == 1 && pass_on(&frame, 1)) {
        return;
    }
    hold(frame);
    if (d_held_count >= (d_learnt ? d_layout.group_frames : d_layout.run_up_frames)) {
        drain(false);
    }
}

bool FrontEnd::learn(const RawFrame* frames, size_t count)
{
    const std::optional<double> level = d_learner.learn(frames, count, d_learnings > 0);
    if (level) {
        ++d_learnings;
        d_meter.add_learning(d_model);
        d_cleaner.start(*level);
    }
    return d_learnt = level.has_value();
}

// False, with nothing passed on, if the model must first be learnt anew.
bool FrontEnd::pass_on(const RawFrame* frames, size_t count)
{
    using Outcome = FrameCleaner::Outcome;
    const Outcome outcome = d_cleaner.clean(frames, count, d_learnings < max_learnings);
    d_learnt = outcome != Outcome::unexplained;
    for (size_t at = 0; d_learnt && outcome != Outcome::lost && at < count; ++at) {
        RawFrame frame = frames[at];
        if (outcome == Outcome::cleaned) {
            for (size_t r = 0; r < d_layout.rx; ++r) {
                d_cleaned[r] = d_cleaner.cleaned()[r] + at * d_layout.frame_samples;
            }
            frame.rx = d_cleaned.data();
        }
        d_sink(frame);
    }
    return d_learnt;
}

void FrontEnd::drain(bool dwell_ends)
{
    RawFrame* first = d_held.data();
    RawFrame* const end = first + d_held_count;
    while (first != end) {
        if (!d_learnt && first != d_held.data() && !dwell_ends) {
            break; // The rest begin the next run-up.
        }
        if (!d_learnt && !learn(first, size_t(end - first))) {
            d_meter.add_untouched(size_t(end - first));
            std::for_each(std::exchange(first, end), end, std::cref(d_sink));
            break;
        }
        size_t count = 1;
        while (count < d_layout.group_frames && first + count != end &&
               first[count].place == first->place + count) {
            ++count;
        }
        first += pass_on(first, count) ? count : 0;
    }
    std::rotate(d_held.data(), first, end);
    d_held_count = size_t(end - first);
}

void FrontEnd::finish(FrontEndStatus& status, std::vector<std::string>& warnings)
{
    drain(true);
    d_meter.write(status, warnings);
    d_meter = {};
    d_cleaner.start_dwell();
    d_learnt = false;
    d_learnings = 0;
}

} // namespace gr::otfs_isac::dsp
