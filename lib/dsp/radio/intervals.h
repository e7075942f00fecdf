#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace gr::otfs_isac::dsp {

/// The samples begin ... end - 1.
struct Interval {
    int64_t begin = 0;
    int64_t end = 0;
};

/// A union of intervals, in order. It never allocates: when full, it joins two neighbours.
class Intervals
{
public:
    Intervals() { d_intervals.reserve(capacity); }

    void add(int64_t begin, int64_t end)
    {
        if (begin >= end) {
            return;
        }
        if (d_intervals.size() == capacity) {
            d_intervals[capacity - 2].end = d_intervals.back().end;
            d_intervals.pop_back();
        }
        const auto first = std::find_if(d_intervals.begin(), d_intervals.end(),
                                        [&](const Interval& old) { return old.end >= begin; });
        auto last = first;
        for (; last != d_intervals.end() && last->begin <= end; ++last) {
            begin = std::min(begin, last->begin);
            end = std::max(end, last->end);
        }
        d_intervals.insert(d_intervals.erase(first, last), {begin, end});
    }

    /// The first stretch at or after `position`. With none, both its ends are INT64_MAX.
    Interval next(int64_t position) const
    {
        for (const Interval& interval : d_intervals) {
            if (interval.end > position) {
                return {std::max(interval.begin, position), interval.end};
            }
        }
        return {INT64_MAX, INT64_MAX};
    }

    bool touches(int64_t begin, int64_t end) const { return next(begin).begin < end; }

    void forget_before(int64_t position)
    {
        d_intervals.erase(d_intervals.begin(),
                          std::find_if(d_intervals.begin(), d_intervals.end(),
                                       [&](const Interval& old) { return old.end > position; }));
    }

private:
    static constexpr size_t capacity = 1024;
    std::vector<Interval> d_intervals;
};

} // namespace gr::otfs_isac::dsp
