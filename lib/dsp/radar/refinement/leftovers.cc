#include "dsp/radar/refinement/leftovers.h"

#include "dsp/radar/refinement/limits.h"
#include "dsp/radar/refinement/residuals/spread_echoes.h"

namespace gr::otfs_isac::dsp {
namespace {

double half_span(const std::vector<double>& values)
{
    const auto [least, most] = std::minmax_element(values.begin(), values.end());
    return values.empty() ? 0 : (*most - *least) / 2;
}

double plain_skirt(const Separation& apart)
{
    return limits::skirt(apart.delay) * limits::skirt(apart.doppler);
}

} // namespace

bool in_delay_line(const Separation& apart)
{
    return std::max(apart.doppler, apart.sine) < limits::in_line_cells;
}

bool is_tilt(const Separation& apart, double share)
{
    return in_delay_line(apart) && std::abs(apart.delay) < 1 && share < limits::tilt_share;
}

bool in_doppler_line(const Separation& apart)
{
    return std::max(std::abs(apart.delay), apart.sine) < limits::in_line_cells;
}

Leftovers::Leftovers(const RadarSettings& settings, const EchoFit& fit)
    : d_fit(fit), d_dynamic_range_share(std::pow(10, -settings.cell_dynamic_range_db / 10)),
      d_skew_samples(half_span(settings.calibration.tx_delays_samples))
{
}

// A dwell's model gives all transmit antennas one autocorrelation. In a beam, their delays make an
// echo as long as they span.
void Leftovers::start(const Observation& observation, const ArrayModel& array)
{
    const double cells = d_skew_samples / observation.grid().columns_per_cell;
    const bool skewed = array.beamformed() && observation.is_sounded();
    d_array_error_share = std::max(d_dynamic_range_share, skewed ? limits::offset_share(cells) : 0);
}

double Leftovers::share(const Component& main, const Separation& apart) const
{
    if (main.shaped) { // Beyond its taps, a filter's ringing has not been fitted at all.
        return in_delay_line(apart) ? 1 : spread_error_share();
    }
    if (main.own_share < limits::tangled_share) {
        return spread_error_share();
    }
    return std::max(d_array_error_share, apart.sine < limits::in_line_cells
                                             ? limits::point_leftover_share
                                             : limits::model_leftover_share);
}

double Leftovers::spread_error_share() const
{
    return std::max(d_array_error_share, limits::spread_leftover_share);
}

bool Leftovers::is_beside_spread(Observation& observation, const Position& position,
                                 double energy) const
{
    SpreadEchoes* spread = observation.spread_echoes();
    for (size_t index = 0; spread != nullptr && index < spread->size(); ++index) {
        if (energy < spread->energy(index, position[term::doppler]) *
                         limits::skirt(d_fit.separation(spread->position(index), position).delay)) {
            return true;
        }
    }
    return false;
}

template <typename Skirt>
bool Leftovers::cover(const Position& position, double energy, const Skirt& skirt) const
{
    return std::any_of(d_fit.components().begin(), d_fit.components().end(),
                       [&](const Component& main) {
                           const Separation apart = d_fit.separation(main.position(), position);
                           return energy < main.energy() * share(main, apart) * skirt(apart);
                       });
}

bool Leftovers::cover(Observation& observation, const Position& position, double energy) const
{
    return cover(position, energy, plain_skirt) || is_beside_spread(observation, position, energy);
}

bool Leftovers::cover_in_survey(Observation& observation, const Position& position,
                                double energy) const
{
    // A leftover peaks up to a cell from its echo.
    const CellGrid& grid = observation.grid();
    return cover(position, energy, [&](const Separation& apart) {
        const auto beyond = [](double cells) { return std::max(std::abs(cells) - 1, 0.0); };
        return std::pow(observation.survey_sidelobe(beyond(apart.delay) * grid.columns_per_cell,
                                                    beyond(apart.doppler) * grid.rows_per_cell *
                                                        grid.bin_cycles),
                        2);
    });
}

void Leftovers::drop_from(Observation& observation, std::vector<FirstStage::Peak>& peaks) const
{
    const auto is_leftover = [&](const FirstStage::Peak& peak) {
        return cover_in_survey(observation, peak.position, peak.energy);
    };
    peaks.erase(std::remove_if(peaks.begin(), peaks.end(), is_leftover), peaks.end());
}

} // namespace gr::otfs_isac::dsp
