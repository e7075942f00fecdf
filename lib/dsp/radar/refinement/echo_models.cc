#include "dsp/radar/refinement/echo_models.h"

#include "dsp/radar/model/line_peak.h"
#include "dsp/radar/refinement/delay_taps.h"
#include "dsp/radar/refinement/leftovers.h"
#include "dsp/radar/refinement/limits.h"
#include "dsp/radar/refinement/residuals/spread_echoes.h"

namespace gr::otfs_isac::dsp {
namespace {

// A further point has three real parameters. Noise alone gives them this energy, in units of its
// power, once in 140 times.
constexpr double needed_point_energy = 6;
// Tones taken out one by one, with no joint fit, leave less than this of points.
constexpr double rough_fit_share = 0.01;
constexpr int max_spread_steps = 4;

bool within_taps(const Position& main, const Position& other)
{
    return std::abs(other[term::delay] - main[term::delay]) < profile_reach;
}

bool is_limb(const Separation& apart)
{
    return in_doppler_line(apart) && !in_delay_line(apart) && apart.doppler < limits::line_cells;
}

} // namespace

bool EchoModels::has_taps_at(const Position& position) const
{
    return std::any_of(d_fit.components().begin(), d_fit.components().end(),
                       [&](const Component& main) {
                           return main.shaped && within_taps(main.position(), position) &&
                                  in_delay_line(d_fit.separation(main.position(), position));
                       });
}

// A filter that ends the band sharply rings as far as the unfiltered peak does, and both add.
bool EchoModels::is_ringing(const Component& main, const Component& other) const
{
    const Separation apart = d_fit.separation(main.position(), other.position());
    return &main != &other && !main.shaped && !other.shaped && in_delay_line(apart) &&
           std::abs(apart.delay) < limits::line_cells &&
           std::abs(apart.delay) > std::max(apart.doppler, apart.sine) &&
           other.energy() <
               main.energy() * std::min(1.0, std::pow(3 * sinc_envelope(apart.delay), 2));
}

EchoModels::DopplerLine EchoModels::doppler_line(const Component& member) const
{
    DopplerLine line{&member, 1, 0};
    for (const Component& other : d_fit.components()) {
        const Separation apart = d_fit.separation(member.position(), other.position());
        if (is_limb(apart)) {
            ++line.points;
            line.widest_cells = std::max(line.widest_cells, apart.doppler);
            line.strongest = other.energy() > line.strongest->energy() ? &other : line.strongest;
        }
    }
    return line;
}

bool EchoModels::take_in_newest(Observation& observation)
{
    if (merge_line(observation)) {
        return true;
    }
    d_fit.join_neighbours();
    // A fit of true points converges soon, unless they are barely resolved.
    const Component& newest = d_fit.components().back();
    const DopplerLine line = doppler_line(newest);
    return line.widest_cells > 3 * limits::unresolved_cells && !newest.converges &&
           spread_in_doppler(observation, line.strongest->position());
}

bool EchoModels::merge_line(Observation& observation)
{
    const std::vector<Component>& components = d_fit.components();
    const Component& newest = components.back();
    const auto [strongest, points, widest_cells] = doppler_line(newest);
    // Points are slow to fit to a body, so a look along the line settles most cases early.
    SpreadEchoes* bodies = observation.spread_echoes();
    const bool is_body =
        points > limits::most_in_line ||
        (points > 1 && bodies != nullptr && !observation.grid().has_gaps &&
         bodies->energy_beyond(strongest->position(), limits::most_in_line + 1 - points) >
             std::max(rough_fit_share * strongest->energy(), 2 * newest.threshold));
    if (is_body && spread_in_doppler(observation, strongest->position())) {
        return true;
    }
    for (size_t main = 0; main < components.size(); ++main) {
        const auto rings = [&](const Component& other) {
            return is_ringing(components[main], other);
        };
        if (!rings(newest)) {
            continue;
        }
        // A point that is clear of the main lobe can be judged without a joint fit.
        const bool is_clear =
            std::abs(d_fit.separation(components[main].position(), newest.position()).delay) >
            limits::tangle_cells;
        if (size_t(std::count_if(components.begin(), components.end(), rings)) >=
                limits::most_in_line ||
            (is_clear && is_filtered(observation, components[main]))) {
            spread(observation, main);
            return true;
        }
    }
    return false;
}

// Whether a filter explains the points in line with `main` as well as further targets do.
bool EchoModels::is_filtered(Observation& observation, const Component& main)
{
    d_budget.spend(2);
    const Position centre = main.position();
    MidBandTest test(observation.profile(centre), observation.autocorrelation(centre),
                     observation.grid().columns_per_cell);
    bool has_tilt = false;
    for (const Component& other : d_fit.components()) {
        if (&other == &main || is_ringing(main, other)) {
            test.restore(other.amplitude, other.position()[term::delay] - centre[term::delay]);
        }
        has_tilt = has_tilt ||
                   (is_ringing(main, other) && is_tilt(d_fit.separation(centre, other.position()),
                                                       other.energy() / main.energy()));
    }
    return has_tilt ||
           test.energy_beyond_one_point() < needed_point_energy * observation.noise_power();
}

bool EchoModels::merge_filtered(Observation& observation)
{
    const std::vector<Component>& components = d_fit.components();
    bool merged = false;
    for (size_t index = 0; index < components.size() && !d_budget.exhausted(); ++index) {
        const Component& main = components[index];
        const auto rings = [&](const Component& other) { return is_ringing(main, other); };
        if (std::none_of(components.begin(), components.end(), [&](const Component& other) {
                return (main.fresh || other.fresh) && rings(other);
            })) {
            continue;
        }
        if (is_filtered(observation, main)) {
            spread(observation, index);
            merged = true;
        }
    }
    return merged;
}

// Frees the axis along which the point leaves more.
void EchoModels::spread(Observation& observation, size_t index)
{
    const Component& main = d_fit.components()[index];
    SpreadEchoes* bodies = observation.spread_echoes();
    double in_delay = 0;
    double in_doppler = bodies != nullptr ? bodies->energy_beyond(main.position(), 0) : 0;
    for (const Component& other : d_fit.components()) {
        const Separation apart = d_fit.separation(main.position(), other.position());
        in_doppler += is_limb(apart) ? other.energy() : 0;
        in_delay += is_ringing(main, other) ? other.energy() : 0;
    }
    if (in_delay > in_doppler || !spread_in_doppler(observation, main.position())) {
        spread_in_delay(index);
    }
}

// The taps take over the points in line. A true target among them stays as a peak in the taps.
void EchoModels::spread_in_delay(size_t main)
{
    const std::vector<Component>& components = d_fit.components();
    const Position centre = components[main].position();
    for (size_t other = components.size(); other-- > 0;) {
        const Position position = components[other].position();
        if (other != main && within_taps(centre, position) &&
            in_delay_line(d_fit.separation(centre, position))) {
            d_fit.remove(other);
            main -= other < main ? 1 : 0;
        }
    }
    d_fit.shape(main);
}

bool EchoModels::spread_in_doppler(Observation& observation, Position position)
{
    SpreadEchoes* bodies = observation.spread_echoes();
    if (bodies == nullptr || !bodies->add(position)) {
        return false;
    }
    for (size_t index = d_fit.components().size(); index-- > 0;) {
        if (in_doppler_line(d_fit.separation(position, d_fit.components()[index].position()))) {
            d_fit.remove(index);
        }
    }
    step_spread(observation);
    return true;
}

void EchoModels::step_spread(Observation& observation)
{
    SpreadEchoes* bodies = observation.spread_echoes();
    if (bodies == nullptr || bodies->size() == 0) {
        return;
    }
    for (int step = 0; step < max_spread_steps; ++step) {
        d_budget.spend(double(bodies->size()));
        if (bodies->step() < observation.noise_power() || d_budget.exhausted()) {
            break;
        }
    }
    d_fit.refresh();
}

bool EchoModels::settle(Observation& observation)
{
    step_spread(observation);
    d_fit.settle();
    if (!merge_filtered(observation)) {
        return false;
    }
    d_fit.settle();
    return true;
}

} // namespace gr::otfs_isac::dsp
