#include "dsp/radar/refinement/leftovers.h"

#include "dsp/radar/refinement/limits.h"
#include "dsp/radar/refinement/residuals/spread_echoes.h"

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t none = SIZE_MAX;

double plain_skirt(const Separation& apart)
{
    return limits::skirt(apart.delay) * limits::skirt(apart.doppler);
}

} // namespace

bool in_delay_line(const Separation& apart)
{
    return std::max(apart.doppler, apart.sine) < limits::in_line_cells;
}

bool in_doppler_line(const Separation& apart)
{
    return std::max(std::abs(apart.delay), apart.sine) < limits::in_line_cells;
}

Leftovers::Leftovers(const RadarSettings& settings, const EchoFit& fit)
    : d_fit(fit), d_array_error_share(std::pow(10, -settings.cell_dynamic_range_db / 10))
{
}

double Leftovers::share(const Component& main, const Separation& apart) const
{
    if (main.shaped) { // Beyond its taps, a filter's ringing has not been fitted at all.
        return in_delay_line(apart) ? 1
                                    : std::max(d_array_error_share, limits::spread_leftover_share);
    }
    return std::max(d_array_error_share, apart.sine < limits::in_line_cells
                                             ? limits::point_leftover_share
                                             : limits::model_leftover_share);
}

template <typename Skirt>
bool Leftovers::cover(Observation& observation, const Position& position, double energy,
                      size_t skipped, const Skirt& skirt) const
{
    for (const Component& main : d_fit.components()) {
        const Separation apart = d_fit.separation(main.position(), position);
        if (energy < main.energy() * share(main, apart) * skirt(apart)) {
            return true;
        }
    }
    SpreadEchoes* spread = observation.spread_echoes();
    for (size_t index = 0; spread != nullptr && index < spread->size(); ++index) {
        const Separation apart = d_fit.separation(spread->position(index), position);
        const double doppler = position[term::doppler];
        double bound = spread->energy(index, doppler) * skirt({apart.delay, 0, 0}) *
                       std::max(d_array_error_share, spread->leftover_share(index));
        if (std::hypot(apart.delay, apart.sine) < limits::glint_cells) {
            bound = std::max(bound, limits::glint_share *
                                        spread->energy(index, doppler, limits::glint_rows));
        }
        if (index != skipped && energy < bound) {
            return true;
        }
    }
    return false;
}

bool Leftovers::cover(Observation& observation, const Position& position, double energy) const
{
    return cover(observation, position, energy, none, plain_skirt);
}

bool Leftovers::cover_part(Observation& observation, const Position& position, double energy,
                           size_t own) const
{
    return cover(observation, position, energy, own, plain_skirt);
}

bool Leftovers::cover_in_survey(Observation& observation, const Position& position,
                                double energy) const
{
    // A leftover peaks up to a cell from its echo.
    const CellGrid& grid = observation.grid();
    return cover(observation, position, energy, none, [&](const Separation& apart) {
        const auto beyond = [](double cells) { return std::max(std::abs(cells) - 1, 0.0); };
        return std::pow(observation.survey_sidelobe(beyond(apart.delay) * grid.columns_per_cell,
                                                    beyond(apart.doppler) * grid.rows_per_cell *
                                                        grid.bin_cycles),
                        2);
    });
}

} // namespace gr::otfs_isac::dsp
