#include "dsp/radar/radar.h"

#include "dsp/radar/front_end/frame_conditioner.h"
#include "dsp/radar/front_end/front_end.h"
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
    explicit Parts(const RadarSettings& wanted)
        : settings(validated(wanted)), whole_loop_delay(std::llround(settings.loop_delay_samples)),
          pool(settings.threads), processor(settings, pool),
          conditioner(settings, processor.context_samples(),
                      settings.loop_delay_samples - double(whole_loop_delay)),
          known_gain(settings.arrays.rx(), settings.waveform.frame_samples()),
          context(processor.context_samples()), sent(settings.arrays.tx()), given(sent)
    {
        if (FrontEnd::is_wanted(settings)) {
            front_end.emplace(settings, context, pool,
                              [this](const RawFrame& frame) { integrate(frame); });
            context = front_end->context_samples();
        }
    }

    const cf32* const* with_context(const cf32* const* tx);
    bool add(size_t place, const cf32* const* tx, const cf32* const* rx,
             double extra_delay_samples);
    void integrate(const RawFrame& frame);
    void finish_dwell(const ReportSink& sink);

    RadarSettings settings;
    ptrdiff_t whole_loop_delay;
    ThreadPool pool;
    DwellProcessor processor;
    FrameConditioner conditioner;
    KnownGain known_gain;
    std::optional<FrontEnd> front_end;
    size_t context;
    std::vector<const cf32*> sent;  ///< Each at its frame's first sample
    std::vector<const cf32*> given; ///< The same, from the start of the conditioner's context

    std::optional<uint64_t> last_frame;
    size_t frames = 0;                 ///< In the open dwell
    std::vector<std::string> warnings; ///< The front end's
    Report report;
};

const cf32* const* Radar::Parts::with_context(const cf32* const* tx)
{
    for (size_t antenna = 0; antenna < given.size(); ++antenna) {
        given[antenna] = tx[antenna] - processor.context_samples();
    }
    return given.data();
}

bool Radar::Parts::add(size_t place, const cf32* const* tx, const cf32* const* rx,
                       double extra_delay_samples)
{
    for (size_t antenna = 0; antenna < sent.size(); ++antenna) {
        sent[antenna] = tx[antenna] + context;
    }
    rx = known_gain.undo(rx);
    const auto peaks = conditioner.inspect(with_context(sent.data()), rx);
    if (!peaks) {
        return false;
    }
    const RawFrame frame{place, sent.data(), rx, extra_delay_samples, peaks->tx, peaks->rx};
    if (front_end) {
        front_end->add(frame);
    } else {
        integrate(frame);
    }
    return true;
}

void Radar::Parts::integrate(const RawFrame& frame)
{
    const Frame* samples =
        conditioner.condition(with_context(frame.tx), frame.rx, frame.extra_delay_samples);
    if (samples != nullptr) {
        processor.add_frame(frame.place, *samples);
        ++frames;
    }
}

void Radar::Parts::finish_dwell(const ReportSink& sink)
{
    FrontEndStatus status;
    warnings.clear();
    if (front_end) {
        front_end->finish(status, warnings);
    }
    status.gain_steps += known_gain.steps();
    known_gain.start_dwell();
    if (frames == 0 || !last_frame) {
        conditioner.reset();
        return;
    }
    report.frame = *last_frame - *last_frame % settings.frames_per_dwell;
    report.frames = frames;
    report.time_s = double(report.frame) * double(settings.waveform.frame_samples()) /
                    settings.waveform.sample_rate_hz;
    report.front_end = status;
    report.warnings.clear();
    conditioner.add_warnings(report.warnings);
    report.warnings.insert(report.warnings.end(), warnings.begin(), warnings.end());
    processor.finish(conditioner.live_receivers(), conditioner.undelayed_gram(), report);
    conditioner.reset();
    frames = 0;
    sink(report);
}

Radar::Radar(const RadarSettings& settings) : d_parts(std::make_unique<Parts>(settings)) {}

Radar::~Radar() = default;

const RadarSettings& Radar::settings() const { return d_parts->settings; }

size_t Radar::context_samples() const { return d_parts->context; }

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
    const bool finite = parts.add(frame % per_dwell, tx, rx, extra_delay_samples);
    if (frame % per_dwell == per_dwell - 1) {
        parts.finish_dwell(sink);
    }
    return finite;
}

void Radar::set_known_gain_db(double gain_db) { d_parts->known_gain.set(gain_db); }

void Radar::use_threads(bool use) { d_parts->pool.use_helpers(use); }

void Radar::flush(const ReportSink& sink)
{
    d_parts->finish_dwell(sink);
    d_parts->last_frame.reset();
}

} // namespace gr::otfs_isac::dsp
