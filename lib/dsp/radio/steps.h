#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <vector>

namespace gr::otfs_isac::dsp {

/// A value that is 0 at first and changes at given samples, for a reader to pass in order.
class Steps
{
public:
    Steps() { d_steps.reserve(capacity); }

    /// Never allocates: when full, this step replaces the last one. Returns the position from
    /// which the reader will be told a wrong value, which is otherwise `position`.
    int64_t add(int64_t position, double value)
    {
        int64_t wrong_from = position;
        if (value == (d_steps.empty() ? d_value : d_steps.back().value)) {
            return wrong_from;
        }
        if (d_steps.size() == capacity) {
            wrong_from = d_steps.back().position;
            d_steps.pop_back();
        }
        d_steps.push_back({position, value});
        return wrong_from;
    }

    /// The value from `position` on, if it is news there.
    std::optional<double> take(int64_t position)
    {
        const auto later = std::find_if(d_steps.begin(), d_steps.end(),
                                        [&](const Step& step) { return step.position > position; });
        const bool is_news = later != d_steps.begin();
        d_value = is_news ? (later - 1)->value : d_value;
        d_steps.erase(d_steps.begin(), later);
        return is_news ? std::optional(d_value) : std::nullopt;
    }

    int64_t next_position() const { return d_steps.empty() ? INT64_MAX : d_steps.front().position; }

private:
    struct Step {
        int64_t position;
        double value;
    };

    static constexpr size_t capacity = 1024;
    std::vector<Step> d_steps;
    double d_value = 0;
};

} // namespace gr::otfs_isac::dsp
