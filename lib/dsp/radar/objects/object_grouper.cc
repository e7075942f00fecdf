#include "dsp/radar/objects/object_grouper.h"

#include "dsp/math/types.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

cf64 position_m(const Detection& found)
{
    return found.range_m * std::polar(1.0, found.angle_deg.value_or(0) * pi / 180);
}

double position_std_m(const Detection& found)
{
    return std::hypot(found.range_std_m,
                      found.range_m * found.angle_std_deg.value_or(0) * pi / 180);
}

Object combine(const std::vector<Detection>& detections, IndexRange parts)
{
    const auto sum = [&](const auto& value_of) {
        double total = 0;
        for (const size_t part : parts) {
            total += std::pow(10, detections[part].snr_db / 10) * value_of(detections[part]);
        }
        return total;
    };
    const double power = sum([](const Detection&) { return 1.0; });
    const auto mean = [&](double Detection::* key) {
        return sum([&](const Detection& part) { return part.*key; }) / power;
    };
    const auto spread = [&](double Detection::* key) {
        const double centre = mean(key);
        return std::sqrt(
            sum([&](const Detection& part) { return std::pow(part.*key - centre, 2); }) / power);
    };
    Object object{
        mean(&Detection::range_m),   mean(&Detection::velocity_mps),   {},   10 * std::log10(power),
        spread(&Detection::range_m), spread(&Detection::velocity_mps), parts};
    if (detections[*parts.first].angle_deg) {
        object.angle_deg =
            sum([](const Detection& part) { return part.angle_deg.value_or(0); }) / power;
    }
    return object;
}

} // namespace

ObjectGrouper::ObjectGrouper(const RadarSettings& settings)
    : d_size_m(settings.object_size_m), d_speed_mps(settings.object_speed_mps),
      d_taken(settings.max_targets), d_parts(settings.max_targets)
{
}

bool ObjectGrouper::belong_together(const Detection& a, const Detection& b) const
{
    return d_size_m > 0 && std::abs(a.velocity_mps - b.velocity_mps) < d_speed_mps &&
           std::abs(position_m(a) - position_m(b)) <
               d_size_m + position_std_m(a) + position_std_m(b);
}

void ObjectGrouper::group(const std::vector<Detection>& detections, std::vector<Object>& objects)
{
    objects.reserve(d_parts.size());
    objects.clear();
    std::fill(d_taken.begin(), d_taken.end(), false);
    size_t* next = d_parts.data();
    for (size_t seed = 0; seed < detections.size(); ++seed) {
        if (d_taken[seed]) {
            continue;
        }
        const size_t* const first = next;
        *next++ = seed;
        for (size_t other = seed + 1; other < detections.size(); ++other) {
            if (!d_taken[other] && belong_together(detections[seed], detections[other])) {
                d_taken[other] = true;
                *next++ = other;
            }
        }
        objects.push_back(combine(detections, {first, next}));
    }
    std::sort(objects.begin(), objects.end(),
              [](const Object& a, const Object& b) { return a.snr_db > b.snr_db; });
}

} // namespace gr::otfs_isac::dsp
