#pragma once

#include "dsp/radar/refinement/echo_fit.h"
#include "dsp/radar/search/first_stage.h"

namespace gr::otfs_isac::dsp {

/// What fitted echoes may leave in the residual, because no model is exact. A peak under that is no
/// target. Each echo's bound is
///
///   its energy * a share * skirt(cells in range) * skirt(cells in velocity),
///
/// with the shares of limits.h, or radar.cell_dynamic_range_db if that allows more.
class Leftovers
{
public:
    Leftovers(const RadarSettings& settings, const EchoFit& fit);

    /// Once a dwell.
    void start(const Observation& observation, const ArrayModel& array);

    /// What errors between the channels may leave of an echo that is not a point.
    double spread_error_share() const;
    /// Whether a spread echo reaches this far, so that points cannot be trusted here.
    bool is_beside_spread(Observation& observation, const Position& position, double energy) const;

    /// In the untapered cube, from the echoes that have more than `energy`.
    bool cover(Observation& observation, const Position& position, double energy) const;
    /// In the first stage's survey, where a taper shortens the skirts.
    bool cover_in_survey(Observation& observation, const Position& position, double energy) const;
    /// Removes the peaks for which that holds.
    void drop_from(Observation& observation, std::vector<FirstStage::Peak>& peaks) const;

private:
    template <typename Skirt>
    bool cover(const Position& position, double energy, const Skirt& skirt) const;
    double share(const Component& main, const Separation& apart) const;

    const EchoFit& d_fit;
    double d_dynamic_range_share;
    double d_skew_samples; ///< Half the span of the transmit channels' delays
    double d_array_error_share = 0;
};

/// In line along delay: at the same Doppler and angle.
bool in_delay_line(const Separation& apart);
/// Whether a point with this share of its neighbour's energy may be no more than a filter's tilt.
bool is_tilt(const Separation& apart, double share);
/// In line along Doppler: at the same delay and angle.
bool in_doppler_line(const Separation& apart);

} // namespace gr::otfs_isac::dsp
