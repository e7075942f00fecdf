#pragma once

#include "dsp/math/thread_pool.h"
#include "dsp/radar/model/detector.h"
#include "dsp/radar/report.h"

#include <memory>

namespace gr::otfs_isac::dsp {

/// One dwell's conditioned frames in, its detections, objects and map out.
class DwellProcessor
{
public:
    DwellProcessor(const RadarSettings& settings, ThreadPool& pool);
    ~DwellProcessor();
    DwellProcessor(const DwellProcessor&) = delete;
    DwellProcessor& operator=(const DwellProcessor&) = delete;

    /// How much of the sent stream add_frame reads on each side of a frame.
    size_t context_samples() const;
    /// Cells times antenna pairs, which is what its memory grows with.
    size_t cube_values() const;

    /// `place` counts frame periods from the dwell's start, and rises. A dwell of one frame must
    /// stay valid until finish().
    void add_frame(size_t place, const Frame& frame);

    /// Writes what was found, appends to the report's warnings, and starts the next dwell.
    /// `undelayed_gram` is FrameConditioner's.
    void finish(const std::vector<bool>& live_receivers, const cf64* undelayed_gram,
                Report& report);

    /// The last report's map: after static removal, before any target is cancelled.
    const RangeVelocityMap& last_map() const;

    /// The last report's cube, on the axes of last_map() but not tapered. A dwell without a signal
    /// gives zeros. Throws std::invalid_argument if the method is fft.
    void last_cube(RangeVelocityCube& cube) const;

    /// The coherent statistic over the noise power at each angle, in the cell of last_map() that is
    /// nearest to this range and velocity. Throws std::invalid_argument if there is no such map, or
    /// if the method is fft.
    std::vector<float> angle_spectrum(double range_m, double velocity_mps,
                                      const std::vector<double>& angles_deg) const;

    /// Takes effect from the next report.
    void set_false_alarm_probability(double probability);

private:
    struct Parts;
    std::unique_ptr<Parts> d_parts;
};

} // namespace gr::otfs_isac::dsp
