#include "blocks/common/tag_reader.h"

#include "blocks/common/stream_tags.h"

#include <gnuradio/block_detail.h>

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac {
namespace {

constexpr double longest_gap_samples = 0x1p60;
// An overflow lasts milliseconds. A longer step is a clock that was set.
constexpr double longest_loss_s = 10;

/// A tag's value, whichever kind of real number it was written as; NaN for anything else.
double number(const pmt::pmt_t& value)
{
    if (pmt::is_uint64(value)) {
        return double(pmt::to_uint64(value));
    }
    return pmt::is_real(value) || pmt::is_integer(value) ? pmt::to_double(value) : NAN;
}

} // namespace

TagReader::TagReader(gr::block& block, unsigned port, double sample_rate_hz, gr::logger_ptr logger)
    : d_block(block), d_port(port), d_sample_rate_hz(sample_rate_hz), d_logger(std::move(logger)),
      d_time_key(pmt::intern("rx_time")), d_gap_key(pmt::intern(tags::gap)),
      d_position_key(pmt::intern(tags::position)), d_delay_key(pmt::intern(tags::delay)),
      d_gain_key(pmt::intern(tags::gain))
{
}

void TagReader::start()
{
    d_samples = 0;
    d_last_time.reset();
}

double TagReader::samples_lost(const pmt::pmt_t& time, int64_t sample)
{
    if (!(d_sample_rate_hz > 0) || !pmt::is_tuple(time) || pmt::length(time) != 2) {
        return 0;
    }
    const double seconds = number(pmt::tuple_ref(time, 0));
    const double fraction_s = number(pmt::tuple_ref(time, 1));
    if (!(std::abs(seconds) < 0x1p53 && std::isfinite(fraction_s))) {
        return 0;
    }
    double lost = 0;
    if (d_last_time) {
        const double elapsed_s =
            seconds - double(d_last_time->seconds) + (fraction_s - d_last_time->fraction_s);
        lost = std::round(elapsed_s * d_sample_rate_hz - double(sample - d_last_time->sample));
    }
    if (lost < 0 || lost > longest_loss_s * d_sample_rate_hz) {
        d_logger->warn("rx_time stepped by {:g} s, which is taken for a change of the clock and "
                       "not for lost samples",
                       lost / d_sample_rate_hz);
        lost = 0;
    }
    d_last_time = {int64_t(seconds), fraction_s, sample + int64_t(lost)};
    return lost;
}

const std::vector<TagReader::Mark>& TagReader::read(int64_t held, int64_t count)
{
    const int64_t first = int64_t(d_block.nitems_read(d_port)) + held;
    d_block.detail()->get_tags_in_range(d_tags, d_port, first, first + count, d_block.unique_id());
    d_marks.clear();
    for (const gr::tag_t& tag : d_tags) {
        const int64_t item = int64_t(tag.offset) - first;
        const double value = number(tag.value);
        if (pmt::eq(tag.key, d_time_key)) {
            if (const double lost = samples_lost(tag.value, d_samples + item); lost > 0) {
                d_samples += int64_t(lost);
                const auto at_item =
                    std::find_if(d_marks.begin(), d_marks.end(),
                                 [&](const Mark& mark) { return mark.item == item; });
                d_marks.insert(at_item, {Mark::lost, item, lost});
            }
        } else if (pmt::eq(tag.key, d_gap_key) && value >= 1) {
            d_marks.push_back({Mark::gap, item, std::min(value, longest_gap_samples)});
        } else if (pmt::eq(tag.key, d_position_key) && tag.offset == 0 && value >= 1 &&
                   value < longest_gap_samples) {
            d_marks.insert(d_marks.begin(), {Mark::position, item, value});
        } else if (pmt::eq(tag.key, d_delay_key) && std::isfinite(value)) {
            d_marks.push_back({Mark::delay, item, value});
        } else if (pmt::eq(tag.key, d_gain_key) && std::isfinite(value)) {
            d_marks.push_back({Mark::gain, item, value});
        }
    }
    d_samples += count;
    return d_marks;
}

} // namespace gr::otfs_isac
