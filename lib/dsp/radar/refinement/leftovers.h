#pragma once

#include "dsp/radar/refinement/echo_fit.h"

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

    /// In the untapered cube, from the echoes that have more than `energy`.
    bool cover(Observation& observation, const Position& position, double energy) const;
    /// In the first stage's survey, where a taper shortens the skirts.
    bool cover_in_survey(Observation& observation, const Position& position, double energy) const;
    /// The same for a part of the spread echo `own`.
    bool cover_part(Observation& observation, const Position& position, double energy,
                    size_t own) const;

private:
    template <typename Skirt>
    bool cover(Observation& observation, const Position& position, double energy, size_t skipped,
               const Skirt& skirt) const;
    double share(const Component& main, const Separation& apart) const;

    const EchoFit& d_fit;
    double d_array_error_share;
};

/// In line along delay: at the same Doppler and angle.
bool in_delay_line(const Separation& apart);
/// In line along Doppler: at the same delay and angle.
bool in_doppler_line(const Separation& apart);

} // namespace gr::otfs_isac::dsp
