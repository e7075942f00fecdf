#include "blocks/radar_messages.h"

#include "blocks/messages.h"

namespace gr::otfs_isac {
namespace {

pmt::pmt_t number(const std::optional<double>& value)
{
    return value ? pmt::from_double(*value) : pmt::PMT_NIL;
}

pmt::pmt_t detection_message(const dsp::Detection& detection)
{
    return dictionary({
        {"range_m", number(detection.range_m)},
        {"velocity_mps", number(detection.velocity_mps)},
        {"angle_deg", number(detection.angle_deg)},
        {"snr_db", number(detection.snr_db)},
        {"delay_s", number(detection.delay_s)},
        {"doppler_hz", number(detection.doppler_hz)},
        {"range_std_m", number(detection.range_std_m)},
        {"velocity_std_mps", number(detection.velocity_std_mps)},
        {"angle_std_deg", number(detection.angle_std_deg)},
        {"angle_aliases_deg", list(detection.angle_aliases_deg, number)},
    });
}

pmt::pmt_t axis(size_t count, double first, double step)
{
    std::vector<double> values(count);
    for (size_t index = 0; index < count; ++index) {
        values[index] = first + step * index;
    }
    return pmt::init_f64vector(count, values);
}

} // namespace

pmt::pmt_t report_message(const dsp::Report& report)
{
    return dictionary({
        {"frame", pmt::from_long(long(report.frame))},
        {"frames", pmt::from_long(long(report.frames))},
        {"time_s", number(report.time_s)},
        {"detections", list(report.detections, detection_message)},
        {"beamformed", pmt::from_bool(report.beamformed)},
        {"target_limit_hit", pmt::from_bool(report.target_limit_hit)},
        {"warnings",
         list(report.warnings, [](const std::string& text) { return pmt::intern(text); })},
    });
}

pmt::pmt_t map_message(const dsp::Report& report, const dsp::RangeVelocityMap& map)
{
    return dictionary({
        {"frame", pmt::from_long(long(report.frame))},
        {"time_s", number(report.time_s)},
        {"range_m", axis(map.ranges, map.first_range_m, map.range_step_m)},
        {"velocity_mps", axis(map.velocities, map.first_velocity_mps, map.velocity_step_mps)},
        {"power", pmt::init_f32vector(map.power.size(), map.power)},
    });
}

} // namespace gr::otfs_isac
