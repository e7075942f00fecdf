#pragma once

#include "dsp/radar/refinement/echo_fit.h"

namespace gr::otfs_isac::dsp {

/// What fitted echoes may leave in the residual, because no model is exact. A peak under that is no
/// target. Each echo's bound is
///
///   its energy * a share * skirt(cells in range) * skirt(cells in velocity),
///
/// with the shares of limits.h, or radar.cell_dynamic_range_db if that allows more.
/// A peak under a body's bound is a target even so if SpreadEchoes::foreign_energy() shows it.
class Leftovers
{
public:
    Leftovers(const RadarSettings& settings, const EchoFit& fit);

    /// Once a dwell. `ratio` is the threshold over the noise.
    void start(const Observation& observation, const ArrayModel& array, double ratio);

    /// In the untapered cube, from the echoes that have more than `energy`.
    bool cover(Observation& observation, const Position& position, double energy);
    /// In the first stage's survey, where a taper shortens the skirts.
    bool cover_in_survey(Observation& observation, const Position& position, double energy);
    /// The same for a part of the spread echo `own`.
    bool cover_part(Observation& observation, const Position& position, double energy, size_t own);

private:
    struct Foreign {
        Position position;
        Position body;
    };

    bool is_foreign(SpreadEchoes& spread, size_t index, const Position& position);
    template <typename Skirt>
    bool cover(Observation& observation, const Position& position, double energy, size_t skipped,
               const Skirt& skirt);
    double share(const Component& main, const Separation& apart) const;

    const EchoFit& d_fit;
    double d_dynamic_range_share;
    double d_skew_samples; ///< Half the span of the transmit channels' delays
    double d_array_error_share = 0;
    double d_ratio = 0;
    std::vector<Foreign> d_foreign;
};

/// In line along delay: at the same Doppler and angle.
bool in_delay_line(const Separation& apart);
/// Whether a point with this share of its neighbour's energy may be no more than a filter's tilt.
bool is_tilt(const Separation& apart, double share);
/// In line along Doppler: at the same delay and angle.
bool in_doppler_line(const Separation& apart);

} // namespace gr::otfs_isac::dsp
