#include "dsp/radar/refinement/leftovers.h"

#include "dsp/radar/refinement/limits.h"
#include "dsp/radar/refinement/residuals/spread_echoes.h"

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t none = SIZE_MAX;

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
    d_foreign.reserve(settings.max_targets);
}

// A dwell's model gives all transmit antennas one autocorrelation. In a beam, their delays make an
// echo as long as they span.
void Leftovers::start(const Observation& observation, const ArrayModel& array, double ratio)
{
    d_ratio = ratio;
    d_foreign.clear();
    const double cells = d_skew_samples / observation.grid().columns_per_cell;
    const bool skewed = array.beamformed() && observation.is_sounded();
    d_array_error_share = std::max(d_dynamic_range_share, skewed ? limits::offset_share(cells) : 0);
}

double Leftovers::share(const Component& main, const Separation& apart) const
{
    if (main.shaped) { // Beyond its taps, a filter's ringing has not been fitted at all.
        return in_delay_line(apart) ? 1
                                    : std::max(d_array_error_share, limits::spread_leftover_share);
    }
    if (main.own_share < limits::tangled_share) {
        return std::max(d_array_error_share, limits::spread_leftover_share);
    }
    return std::max(d_array_error_share, apart.sine < limits::in_line_cells
                                             ? limits::point_leftover_share
                                             : limits::model_leftover_share);
}

// A place stays foreign for the dwell, because its echo leaves the residual once it is fitted.
bool Leftovers::is_foreign(SpreadEchoes& spread, size_t index, const Position& position)
{
    const auto is_known = [&](const Foreign& known) {
        const Separation apart = d_fit.separation(known.position, position);
        return in_doppler_line(apart) && apart.doppler < limits::line_cells &&
               in_doppler_line(d_fit.separation(known.body, spread.position(index)));
    };
    if (std::any_of(d_foreign.begin(), d_foreign.end(), is_known)) {
        return true;
    }
    const double bound = spread.energy(index, position[term::doppler], limits::glint_rows) *
                         spread.second_order_share(index) *
                         limits::skirt(d_fit.separation(spread.position(index), position).delay);
    if (d_foreign.size() == d_foreign.capacity() ||
        !(spread.foreign_energy(index, position, d_ratio) > bound)) {
        return false;
    }
    d_foreign.push_back({position, spread.position(index)});
    return true;
}

template <typename Skirt>
bool Leftovers::cover(Observation& observation, const Position& position, double energy,
                      size_t skipped, const Skirt& skirt)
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
        const double bound = spread->energy(index, doppler, limits::glint_rows) *
                             skirt({apart.delay, 0, 0}) *
                             std::max(d_array_error_share, spread->leftover_share(index));
        if (index != skipped && energy < bound && !is_foreign(*spread, index, position)) {
            return true;
        }
    }
    return false;
}

bool Leftovers::cover(Observation& observation, const Position& position, double energy)
{
    return cover(observation, position, energy, none, plain_skirt);
}

bool Leftovers::cover_part(Observation& observation, const Position& position, double energy,
                           size_t own)
{
    return cover(observation, position, energy, own, plain_skirt);
}

bool Leftovers::cover_in_survey(Observation& observation, const Position& position, double energy)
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
