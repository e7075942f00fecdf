#include "blocks/radar/radar_messages.h"

#include "blocks/common/messages.h"

namespace gr::otfs_isac {
namespace {

pmt::pmt_t axis(size_t count, double first, double step)
{
    std::vector<double> values(count);
    for (size_t index = 0; index < count; ++index) {
        values[index] = first + step * index;
    }
    return pmt::init_f64vector(count, values);
}

} // namespace

pmt::pmt_t report_message(const dsp::Report& report) { return to_message(report); }

pmt::pmt_t map_message(const dsp::Report& report, const dsp::RangeVelocityMap& map)
{
    return dictionary({
        {"frame", pmt::from_long(long(report.frame))},
        {"frames", to_message(report.frames)},
        {"time_s", to_message(report.time_s)},
        {"range_m", axis(map.ranges, map.first_range_m, map.range_step_m)},
        {"velocity_mps", axis(map.velocities, map.first_velocity_mps, map.velocity_step_mps)},
        {"power", pmt::init_f32vector(map.power.size(), map.power)},
    });
}

pmt::pmt_t cube_message(const dsp::Report& report, const dsp::RangeVelocityMap& map,
                        const dsp::RangeVelocityCube& cube)
{
    return pmt::dict_add(map_message(report, map), pmt::intern("cube"),
                         pmt::init_c32vector(cube.values.size(), cube.values));
}

} // namespace gr::otfs_isac
