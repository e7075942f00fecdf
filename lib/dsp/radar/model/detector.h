#pragma once

#include "dsp/radar/model/array_model.h"
#include "dsp/radar/model/correlation_cube.h"

#include <gnuradio/otfs_isac/radar_settings.h>

namespace gr::otfs_isac::dsp {

class Observation;

/// One frame, finite, calibrated and aligned: an echo from zero range has no delay.
struct Frame {
    /// Each points at the frame's first prefix sample, and may be read `context_samples` before it
    /// and as far past its end.
    const cf32* const* tx = nullptr;
    const cf32* const* rx = nullptr;
};

/// A target, in the units of the samples.
struct Echo {
    double delay = 0;   ///< Samples
    double doppler = 0; ///< Cycles a sample
    double sine = 0;    ///< Of the angle; any of its aliases will do
    /// Echo energy over noise power, summed over the dwell and the receive antennas: the ratio of a
    /// coherent peak to its floor.
    double energy_ratio = 0;
    /// Left at zero, these become the Cramer-Rao bound of a lone target with that energy.
    double delay_std = 0;
    double doppler_std = 0;
    double sine_std = 0;
};

/// What a detector gives back. Radar drops echoes outside the span and converts the units.
struct Findings {
    std::vector<Echo>
        echoes; ///< Cleared before each dwell, with room for a few more than max_targets
    bool limit_hit = false;
    bool budget_hit = false; ///< Some echoes are the first stage's, for want of work to refine them
    /// Something that was not cancelled raises the floor in its own direction.
    bool interfered = false;
    /// The detector's map, [row][column] of `grid`, scaled so that its floor is near 1.
    const float* map = nullptr;
    CellGrid grid;

    /// Sets limit_hit if there is no room.
    void append(const Echo& echo)
    {
        if (echoes.size() < echoes.capacity()) {
            echoes.push_back(echo);
        } else {
            limit_hit = true;
        }
    }
};

/// What a detector gets.
struct Dwell {
    /// The integrated frames, less static returns if so set. `correlate()` gives their cube.
    Observation& observation;
    const ArrayModel& array;
    /// The samples themselves. Null unless a dwell is one frame and nothing static is removed.
    const Frame* frame;
    double false_alarm_probability;
};

/// One of the radar's methods. It keeps nothing from one dwell to the next.
class Detector
{
public:
    virtual ~Detector() = default;
    /// Never called when all that was sent, or all that was received, is zero.
    virtual void detect(const Dwell& dwell, Findings& findings) = 0;
};

} // namespace gr::otfs_isac::dsp
