#pragma once

#include "dsp/radar/dwell_processor.h"

#include <gnuradio/otfs_isac/radar_settings.h>

#include <functional>
#include <memory>

namespace gr::otfs_isac::dsp {

/// Frames in, one report for each dwell out.
///
/// Dwell d covers frames d * F ... d * F + F - 1. Frames may be missing, and the rest are
/// integrated at their true times. A report depends only on the calls made for its own dwell, and
/// not on the number of threads. The amplitude scale of either stream does not matter.
class Radar
{
public:
    /// The report, and its map, stay valid until the sink returns and until the next dwell ends.
    using ReportSink = std::function<void(const Report&)>;

    explicit Radar(const RadarSettings& settings);
    ~Radar();
    Radar(const Radar&) = delete;
    Radar& operator=(const Radar&) = delete;

    const RadarSettings& settings() const;
    /// How much of the sent stream process_frame wants on each side of a frame.
    size_t context_samples() const;
    /// Frame k of the received stream starts this much after k * frame_samples. May be negative.
    ptrdiff_t whole_loop_delay_samples() const;

    /// `tx[i]` has context + frame + context samples of the stream as sent, zero where unknown.
    /// `rx[r]` has one frame. Echoes are `extra_delay_samples` later than the loop delay says.
    /// Frame numbers must rise. `sink` is called for each dwell that ends: at most twice.
    /// Returns false, and leaves the frame out, if it holds NaN or infinity.
    bool process_frame(uint64_t frame, const cf32* const* tx, const cf32* const* rx,
                       double extra_delay_samples, const ReportSink& sink);

    /// The radio's gain from the next frame on, transmit and receive together, against any fixed
    /// reference. Leave out the frames in which it changes.
    void set_known_gain_db(double gain_db);

    /// False keeps the work on the calling thread, for a caller that has others of its own.
    void use_threads(bool use);

    /// Reports an unfinished dwell, if there is one. Any frame number may follow.
    void flush(const ReportSink& sink);

    /// What follows the front end: the last report's map, and the thresholds.
    DwellProcessor& processor();

private:
    struct Parts;
    std::unique_ptr<Parts> d_parts;
};

} // namespace gr::otfs_isac::dsp
