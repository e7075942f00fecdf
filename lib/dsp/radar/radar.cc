#include "dsp/radar/radar.h"

#include "dsp/radar/front_end/frame_conditioner.h"
#include "dsp/radar/front_end/known_gain.h"

#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

RadarSettings validated(const RadarSettings& settings)
{
    settings.validate();
    return settings;
}

} // namespace

struct Radar::Parts {
    explicit Parts(const RadarSettings& given)
        : settings(validated(given)), whole_loop_delay(std::llround(settings.loop_delay_samples)),
          pool(settings.threads), processor(settings, pool),
          conditioner(settings, processor.context_samples(),
                      settings.loop_delay_samples - double(whole_loop_delay)),
          known_gain(settings.arrays.rx(), settings.waveform.frame_samples())
    {
    }

    void finish_dwell(const ReportSink& sink);

    RadarSettings settings;
    ptrdiff_t whole_loop_delay;
    ThreadPool pool;
    DwellProcessor processor;
    FrameConditioner conditioner;
    KnownGain known_gain;

    std::optional<uint64_t> last_frame;
    size_t frames = 0; ///< In the open dwell
    Report report;
};

void Radar::Parts::finish_dwell(const ReportSink& sink)
{
    known_gain.start_dwell();
    if (frames == 0 || !last_frame) {
        return;
    }
    report.frame = *last_frame - *last_frame % settings.frames_per_dwell;
    report.frames = frames;
    report.time_s = double(report.frame) * double(settings.waveform.frame_samples()) /
                    settings.waveform.sample_rate_hz;
    report.warnings.clear();
    conditioner.add_warnings(report.warnings);
    processor.finish(conditioner.live_receivers(), conditioner.undelayed_gram(), report);
    conditioner.reset();
    frames = 0;
    sink(report);
}

Radar::Radar(const RadarSettings& settings) : d_parts(std::make_unique<Parts>(settings)) {}

Radar::~Radar() = default;

const RadarSettings& Radar::settings() const { return d_parts->settings; }

size_t Radar::context_samples() const { return d_parts->processor.context_samples(); }

ptrdiff_t Radar::whole_loop_delay_samples() const { return d_parts->whole_loop_delay; }

DwellProcessor& Radar::processor() { return d_parts->processor; }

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
    const Frame* samples =
        parts.conditioner.condition(tx, parts.known_gain.undo(rx), extra_delay_samples);
    if (samples != nullptr) {
        parts.processor.add_frame(frame % per_dwell, *samples);
        ++parts.frames;
    }
    if (frame % per_dwell == per_dwell - 1) {
        parts.finish_dwell(sink);
    }
    return samples != nullptr;
}

void Radar::set_known_gain_db(double gain_db) { d_parts->known_gain.set(gain_db); }

void Radar::flush(const ReportSink& sink)
{
    d_parts->finish_dwell(sink);
    d_parts->last_frame.reset();
}

} // namespace gr::otfs_isac::dsp
