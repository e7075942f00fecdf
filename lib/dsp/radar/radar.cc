#include "dsp/radar/radar.h"

#include "dsp/radar/coherent_detector.h"
#include "dsp/radar/dwell/dwell_observation.h"
#include "dsp/radar/frame_conditioner.h"
#include "dsp/radar/frame_observation.h"
#include "dsp/radar/reference_methods/reference_methods.h"
#include "dsp/radar/report_writer.h"

#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

RadarSettings validated(const RadarSettings& settings)
{
    settings.validate();
    return settings;
}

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

struct Radar::Parts {
    explicit Parts(const RadarSettings& given)
        : settings(validated(given)), whole_loop_delay(std::llround(settings.loop_delay_samples)),
          pool(settings.threads), array(settings.arrays),
          observation(make_observation(settings, pool)),
          detector(make_detector(settings, observation->grid(), pool)),
          conditioner(settings, observation->context_samples(),
                      settings.loop_delay_samples - double(whole_loop_delay)),
          writer(settings)
    {
        findings.echoes.reserve(CoherentDetector::slots(settings));
        report.detections.reserve(settings.max_targets);
        map.power.reserve(observation->grid().cells());
    }

    void finish_dwell(const ReportSink& sink);

    RadarSettings settings;
    ptrdiff_t whole_loop_delay;
    ThreadPool pool;
    ArrayModel array;
    std::unique_ptr<Observation> observation;
    std::unique_ptr<Detector> detector;
    FrameConditioner conditioner;
    ReportWriter writer;

    std::optional<uint64_t> last_frame;
    size_t frames = 0; ///< In the open dwell
    const Frame* samples = nullptr;
    double noise_power = 0; ///< Of the last report
    Findings findings;
    Report report;
    RangeVelocityMap map;
};

void Radar::Parts::finish_dwell(const ReportSink& sink)
{
    if (frames == 0 || !last_frame) {
        return;
    }
    report.frame = *last_frame - *last_frame % settings.frames_per_dwell;
    report.frames = frames;
    report.time_s = double(report.frame) * double(settings.waveform.frame_samples()) /
                    settings.waveform.sample_rate_hz;
    report.beamformed = false;
    report.target_limit_hit = false;
    report.detections.clear();
    report.warnings.clear();
    conditioner.add_warnings(report.warnings);
    findings.echoes.clear();
    findings.limit_hit = findings.interfered = false;
    findings.map = nullptr;
    noise_power = 0;
    findings.grid = observation->grid();

    array.update(observation->close(), conditioner.live_receivers(), conditioner.undelayed_gram());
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
    conditioner.reset();
    frames = 0;
    sink(report);
}

Radar::Radar(const RadarSettings& settings) : d_parts(std::make_unique<Parts>(settings)) {}

Radar::~Radar() = default;

const RadarSettings& Radar::settings() const { return d_parts->settings; }

size_t Radar::context_samples() const { return d_parts->observation->context_samples(); }

ptrdiff_t Radar::whole_loop_delay_samples() const { return d_parts->whole_loop_delay; }

const RangeVelocityMap& Radar::last_map() const { return d_parts->map; }

std::vector<float> Radar::angle_spectrum(double range_m, double velocity_mps,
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

void Radar::set_false_alarm_probability(double probability)
{
    require(probability > 0 && probability < 1,
            "radar.false_alarm_probability must be above 0 and below 1");
    d_parts->settings.false_alarm_probability = probability;
}

bool Radar::process_frame(uint64_t frame, const cf32* const* tx, const cf32* const* rx,
                          double extra_delay_samples, const ReportSink& sink)
{
    Parts& parts = *d_parts;
    require(std::abs(extra_delay_samples) <= FrameConditioner::max_extra_delay_samples,
            "extra_delay_samples must be from -64 to 64");
    const size_t per_dwell = parts.settings.frames_per_dwell;
    if (parts.last_frame) {
        if (frame <= *parts.last_frame) {
            throw std::invalid_argument("frame " + std::to_string(frame) + " came after frame " +
                                        std::to_string(*parts.last_frame) +
                                        ": frame numbers must rise until the radar is flushed");
        }
        if (frame / per_dwell != *parts.last_frame / per_dwell) {
            parts.finish_dwell(sink);
        }
    }
    parts.last_frame = frame;
    parts.samples = parts.conditioner.condition(tx, rx, extra_delay_samples);
    if (parts.samples != nullptr) {
        parts.observation->add_frame(frame % per_dwell, *parts.samples);
        ++parts.frames;
    }
    if (frame % per_dwell == per_dwell - 1) {
        parts.finish_dwell(sink);
    }
    return parts.samples != nullptr;
}

void Radar::flush(const ReportSink& sink)
{
    d_parts->finish_dwell(sink);
    d_parts->last_frame.reset();
}

} // namespace gr::otfs_isac::dsp
