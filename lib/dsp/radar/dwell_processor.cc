#include "dsp/radar/dwell_processor.h"

#include "dsp/radar/objects/object_grouper.h"
#include "dsp/radar/reference_methods/reference_methods.h"
#include "dsp/radar/refinement/coherent_detector.h"
#include "dsp/radar/refinement/residuals/dwell_observation.h"
#include "dsp/radar/refinement/residuals/frame_observation.h"
#include "dsp/radar/report_writer.h"

#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

bool keeps_samples(const RadarSettings& settings)
{
    return settings.frames_per_dwell == 1 && !settings.remove_static;
}

std::unique_ptr<Observation> make_observation(const RadarSettings& settings, ThreadPool& pool)
{
    const size_t slots =
        settings.method == RadarMethod::coherent ? CoherentDetector::slots(settings) : 1;
    if (keeps_samples(settings)) {
        return std::make_unique<FrameObservation>(settings, slots, pool);
    }
    return std::make_unique<DwellObservation>(settings, slots, pool);
}

std::unique_ptr<Detector> make_detector(const RadarSettings& settings, const CellGrid& grid,
                                        ThreadPool& pool)
{
    if (settings.method == RadarMethod::paper) {
        return make_paper_detector(settings, grid, pool);
    }
    if (settings.method == RadarMethod::fft) {
        return make_fft_detector(settings, pool);
    }
    return std::make_unique<CoherentDetector>(settings, grid, pool);
}

} // namespace

struct DwellProcessor::Parts {
    Parts(RadarSettings given, ThreadPool& pool)
        : settings(std::move(given)), array(settings.arrays),
          observation(make_observation(settings, pool)),
          detector(make_detector(settings, observation->grid(), pool)), writer(settings),
          grouper(settings)
    {
        findings.echoes.reserve(3 * CoherentDetector::slots(settings));
        map.power.reserve(observation->grid().cells());
    }

    RadarSettings settings;
    ArrayModel array;
    std::unique_ptr<Observation> observation;
    std::unique_ptr<Detector> detector;
    ReportWriter writer;
    ObjectGrouper grouper;

    const Frame* samples = nullptr;
    double noise_power = 0; ///< Of the last report
    Findings findings;
    RangeVelocityMap map;
};

DwellProcessor::DwellProcessor(const RadarSettings& settings, ThreadPool& pool)
    : d_parts(std::make_unique<Parts>(settings, pool))
{
}

DwellProcessor::~DwellProcessor() = default;

size_t DwellProcessor::context_samples() const { return d_parts->observation->context_samples(); }

size_t DwellProcessor::cube_values() const
{
    return d_parts->observation->grid().cells() * d_parts->array.tx() * d_parts->array.rx();
}

const RangeVelocityMap& DwellProcessor::last_map() const { return d_parts->map; }

void DwellProcessor::add_frame(size_t place, const Frame& frame)
{
    d_parts->samples = &frame;
    d_parts->observation->add_frame(place, frame);
}

void DwellProcessor::finish(const std::vector<bool>& live_receivers, const cf64* undelayed_gram,
                            Report& report)
{
    auto& [settings, array, observation, detector, writer, grouper, samples, noise_power, findings,
           map] = *d_parts;
    report.beamformed = false;
    report.target_limit_hit = report.refinement_limit_hit = false;
    report.detections.reserve(settings.max_targets);
    report.detections.clear();
    findings.echoes.clear();
    findings.limit_hit = findings.budget_hit = findings.interfered = false;
    findings.map = nullptr;
    noise_power = 0;
    findings.grid = observation->grid();

    array.update(observation->close(), live_receivers, undelayed_gram);
    if (array.sent_energy() > 0 && array.live_rx() > 0) {
        observation->prepare(array);
        if (observation->noise_power() > 0) {
            detector->detect({*observation, array, keeps_samples(settings) ? samples : nullptr,
                              settings.false_alarm_probability},
                             findings);
        }
        noise_power = observation->noise_power();
        report.beamformed = array.beamformed();
        writer.write_detections(findings, *observation, array, report);
    }
    writer.write_map(findings, map);
    observation->reset();
    grouper.group(report.detections, report.objects);
}

void DwellProcessor::last_cube(RangeVelocityCube& cube) const
{
    const Parts& parts = *d_parts;
    require(parts.settings.method != RadarMethod::fft,
            "a cube needs radar.method coherent or paper");
    cube.tx = parts.array.tx();
    cube.rx = parts.array.rx();
    cube.values.assign(parts.map.power.size() * cube.tx * cube.rx, {});
    const CorrelationCube& whole = parts.observation->first_cube();
    if (parts.noise_power > 0 && whole.values != nullptr) {
        const double cell_noise = parts.noise_power * parts.array.sent_energy() / double(cube.tx);
        parts.writer.write_cube(whole, float(1 / std::sqrt(cell_noise)), parts.map, cube);
    }
}

std::vector<float> DwellProcessor::angle_spectrum(double range_m, double velocity_mps,
                                                  const std::vector<double>& angles_deg) const
{
    const Parts& parts = *d_parts;
    const CorrelationCube& cube = parts.observation->first_cube();
    require(parts.noise_power > 0 && cube.values != nullptr,
            "an angle spectrum needs a report of radar.method coherent or paper, on some signal");
    require(std::isfinite(range_m) && std::isfinite(velocity_mps),
            "the range and velocity of an angle spectrum must be finite");
    const Cell cell = cube.grid.nearest_cell(range_m / parts.settings.range_per_sample_m(),
                                             velocity_mps / parts.settings.unit_speed_mps());
    std::vector<cf32> weights(cube.pairs());
    std::vector<float> spectrum;
    for (const double angle_deg : angles_deg) {
        parts.array.matched_weights(std::sin(angle_deg * pi / 180), weights.data());
        cf64 sum = 0;
        for (size_t pair = 0; pair < weights.size(); ++pair) {
            sum += weights[pair] * cube.at(cell.row, cell.column)[pair * cube.grid.columns];
        }
        spectrum.push_back(float(std::norm(sum) / parts.noise_power));
    }
    return spectrum;
}

void DwellProcessor::set_false_alarm_probability(double probability)
{
    require(probability > 0 && probability < 1,
            "radar.false_alarm_probability must be above 0 and below 1");
    d_parts->settings.false_alarm_probability = probability;
}

} // namespace gr::otfs_isac::dsp
