#include "dsp/radar/objects/direction.h"

#include "dsp/math/types.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

constexpr double radians_per_degree = pi / 180;

double radians(double sine) { return std::asin(std::clamp(sine, -1.0, 1.0)); }

double sine_of(double angle_deg) { return std::sin(angle_deg * radians_per_degree); }

} // namespace

Direction::Direction(const Detection& detection)
    : d_detection(detection), d_sine(sine_of(detection.angle_deg.value_or(0))),
      d_radians_std(detection.angle_std_deg.value_or(0) * radians_per_degree)
{
}

double Direction::deviation() const
{
    // The second-order term is all that is left at end-fire.
    return d_radians_std * (std::sqrt(1 - d_sine * d_sine) + d_radians_std / 2);
}

double Direction::offset_to(const Direction& other) const
{
    double nearest = other.d_sine - d_sine;
    for (const double alias_deg : other.d_detection.angle_aliases_deg) {
        const double offset = sine_of(alias_deg) - d_sine;
        nearest = std::abs(offset) < std::abs(nearest) ? offset : nearest;
    }
    return nearest;
}

double Direction::radians_to(const Direction& other) const
{
    return std::abs(radians(d_sine + offset_to(other)) - radians(d_sine));
}

void Direction::describe(double offset, double deviation, Detection& detection) const
{
    if (!d_detection.angle_deg) {
        return;
    }
    const double sine = d_sine + offset;
    detection.angle_deg = radians(sine) / radians_per_degree;
    detection.angle_std_deg =
        (radians(sine + deviation) - radians(sine - deviation)) / (2 * radians_per_degree);
    detection.angle_aliases_deg = d_detection.angle_aliases_deg;
    for (double& alias_deg : detection.angle_aliases_deg) {
        alias_deg = radians(sine_of(alias_deg) + offset) / radians_per_degree;
    }
}

} // namespace gr::otfs_isac::dsp
