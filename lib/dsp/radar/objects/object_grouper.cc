#include "dsp/radar/objects/object_grouper.h"

#include "dsp/radar/objects/direction.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

// An error in one coordinate passes this many deviations three times in a thousand.
constexpr double allowed_deviations = 3;

/// Means and spreads of one coordinate over an object's parts.
class WeightedMean
{
public:
    /// `share` is the part's share of the power. The shares must add up to 1.
    void add(double share, double value, double deviation = 0)
    {
        d_origin = d_origin.value_or(value); // Keeps the spread from cancelling in rounding.
        const double offset = value - *d_origin;
        d_mean += share * offset;
        d_square += share * offset * offset;
        d_error += share * share * deviation * deviation;
        d_concentration += share * share;
    }

    double mean() const { return d_origin.value_or(0) + d_mean; }
    double spread() const { return std::sqrt(std::max(0.0, d_square - d_mean * d_mean)); }
    /// The parts' own errors, and how far the mean of so few parts strays from the body's centre.
    double deviation() const { return std::sqrt(d_error + d_concentration * spread() * spread()); }

private:
    std::optional<double> d_origin;
    double d_mean = 0;
    double d_square = 0;
    double d_error = 0;
    double d_concentration = 0;
};

Object combine(const std::vector<Detection>& detections, IndexRange parts)
{
    const Detection& strongest = detections[*parts.first];
    Object object{strongest, 0, 0, parts};
    if (parts.first + 1 == parts.last) {
        return object;
    }
    const auto power = [&](size_t index) {
        return std::pow(10, (detections[index].snr_db - strongest.snr_db) / 10);
    };
    double total = 0;
    for (const size_t index : object.detections) {
        total += power(index);
    }
    const Direction direction(strongest);
    WeightedMean range;
    WeightedMean velocity;
    WeightedMean offset;
    WeightedMean delay;
    WeightedMean doppler;
    for (const size_t index : object.detections) {
        const Detection& part = detections[index];
        const Direction own(part);
        const double share = power(index) / total;
        range.add(share, part.range_m, part.range_std_m);
        velocity.add(share, part.velocity_mps, part.velocity_std_mps);
        offset.add(share, direction.offset_to(own), own.deviation());
        delay.add(share, part.delay_s);
        doppler.add(share, part.doppler_hz);
    }
    object.snr_db = strongest.snr_db + 10 * std::log10(total);
    object.range_m = range.mean();
    object.range_std_m = range.deviation();
    object.range_spread_m = range.spread();
    object.velocity_mps = velocity.mean();
    object.velocity_std_mps = velocity.deviation();
    object.velocity_spread_mps = velocity.spread();
    object.delay_s = delay.mean();
    object.doppler_hz = doppler.mean();
    direction.describe(offset.mean(), offset.deviation(), object);
    return object;
}

struct Gap {
    double plain_m;
    double beyond_deviations_m;
};

Gap gap(const Detection& one, const Detection& other)
{
    const Direction one_direction(one);
    const Direction other_direction(other);
    // The law of cosines: distance^2 = (r1 - r2)^2 + r1 r2 (2 sin(angle / 2))^2.
    const double radius_m = std::sqrt(std::max(0.0, one.range_m) * std::max(0.0, other.range_m));
    const double along_m = std::abs(one.range_m - other.range_m);
    const double across_m = 2 * radius_m * std::sin(one_direction.radians_to(other_direction) / 2);
    const double along_std_m = std::hypot(one.range_std_m, other.range_std_m);
    const double across_std_m =
        radius_m * std::hypot(one_direction.radians_std(), other_direction.radians_std());
    return {std::hypot(along_m, across_m),
            std::hypot(std::max(0.0, along_m - allowed_deviations * along_std_m),
                       std::max(0.0, across_m - allowed_deviations * across_std_m))};
}

} // namespace

ObjectGrouper::ObjectGrouper(const RadarSettings& settings)
    : d_size_m(settings.object_size_m), d_speed_mps(settings.object_speed_mps)
{
    d_leaders.reserve(settings.max_targets);
    d_parts.reserve(settings.max_targets);
}

void ObjectGrouper::find_leaders(const std::vector<Detection>& detections)
{
    d_leaders.resize(detections.size());
    std::iota(d_leaders.begin(), d_leaders.end(), 0);
    if (d_size_m <= 0 || d_speed_mps <= 0) {
        return;
    }
    const auto join = [&](size_t one, size_t other) {
        const size_t kept = std::min(d_leaders[one], d_leaders[other]);
        const size_t merged = std::max(d_leaders[one], d_leaders[other]);
        if (kept != merged) {
            std::replace(d_leaders.begin(), d_leaders.end(), merged, kept);
        }
    };
    for (size_t weaker = 1; weaker < detections.size(); ++weaker) {
        size_t nearest = weaker;
        double nearest_m = std::numeric_limits<double>::infinity();
        for (size_t stronger = 0; stronger < weaker; ++stronger) {
            const Detection& one = detections[stronger];
            const Detection& other = detections[weaker];
            if (std::abs(one.velocity_mps - other.velocity_mps) > d_speed_mps) {
                continue;
            }
            const Gap apart = gap(one, other);
            if (apart.plain_m <= d_size_m) {
                join(stronger, weaker);
            }
            if (apart.beyond_deviations_m <= d_size_m && apart.plain_m < nearest_m) {
                nearest = stronger;
                nearest_m = apart.plain_m;
            }
        }
        join(nearest, weaker);
    }
}

void ObjectGrouper::group(const std::vector<Detection>& detections, std::vector<Object>& objects)
{
    find_leaders(detections);
    d_parts.resize(detections.size());
    std::iota(d_parts.begin(), d_parts.end(), 0);
    std::sort(d_parts.begin(), d_parts.end(), [&](size_t one, size_t other) {
        return std::pair(d_leaders[one], one) < std::pair(d_leaders[other], other);
    });
    objects.reserve(d_parts.capacity());
    objects.clear();
    const size_t* const end = d_parts.data() + d_parts.size();
    for (const size_t* first = d_parts.data(); first != end;) {
        const size_t* last =
            std::find_if(first, end, [&](size_t part) { return d_leaders[part] != *first; });
        objects.push_back(combine(detections, {first, last}));
        first = last;
    }
    std::sort(objects.begin(), objects.end(), [](const Object& one, const Object& other) {
        return std::pair(other.snr_db, *one.detections.first) <
               std::pair(one.snr_db, *other.detections.first);
    });
}

} // namespace gr::otfs_isac::dsp
