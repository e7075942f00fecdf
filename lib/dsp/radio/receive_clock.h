#pragma once

#include <cstdint>
#include <optional>

namespace gr::otfs_isac::dsp {

/// Where on the timeline the next received sample belongs, from the `rx_time` tags.
///
/// The driver may still hold samples from before a start, and the one tag that a start gives may
/// land on those. So nothing is believed until a tag is at or after the time that was commanded.
class ReceiveClock
{
public:
    enum class News { none, stale, start, jump, backwards };

    explicit ReceiveClock(int64_t ticks_per_sample) : d_ticks_per_sample(ticks_per_sample) {}

    /// Believes nothing until `expect` has been called.
    void forget()
    {
        d_expected.reset();
        d_position.reset();
    }
    /// The receiver has been told to start here.
    void expect(int64_t position) { d_expected = position; }

    /// The next sample was taken `offset_ticks` after the time of `position`.
    News tag(int64_t position, int64_t offset_ticks)
    {
        News news = News::start;
        if (!d_position) {
            if (!d_expected || position < *d_expected) {
                return News::stale;
            }
        } else if (position < *d_position) {
            return News::backwards;
        } else {
            const bool is_same = position == *d_position && offset_ticks == d_offset_ticks;
            news = is_same ? News::none : News::jump;
        }
        d_position = position;
        d_offset_ticks = offset_ticks;
        return news;
    }

    std::optional<int64_t> position() const { return d_position; }
    void advance(int64_t count) { d_position = d_position.value_or(0) + count; }
    /// Samples taken late see each echo at an earlier index.
    double delay_samples() const { return double(-d_offset_ticks) / double(d_ticks_per_sample); }

private:
    int64_t d_ticks_per_sample;
    std::optional<int64_t> d_expected;
    std::optional<int64_t> d_position;
    int64_t d_offset_ticks = 0;
};

} // namespace gr::otfs_isac::dsp
