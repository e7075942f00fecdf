#include "dsp/radar/refinement/echo_merger.h"

#include "dsp/radar/refinement/delay_taps.h"
#include "dsp/radar/refinement/filter_test.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

// Distances are in resolution cells, and shares are of the main component's energy.
constexpr double in_line_cells = 0.4;
constexpr double unresolved_cells = 0.25;
constexpr double near_cells = 2.2;
constexpr double ringing_cells = 8;
constexpr double near_share = 1e-3;
// Each channel has a slightly different filter, which leaves this much at other angles.
constexpr double filter_error_share = 3e-3;
// What the model's own approximations leave along a target's delay line.
constexpr double model_error_share = 3e-7;

bool within_taps(const Position& main, const Position& other)
{
    return std::abs(other[term::delay] - main[term::delay]) < profile_reach;
}

// At the same Doppler and angle, and near enough in delay for free taps to describe both.
bool in_line(const EchoFit& fit, const Position& main, const Position& other)
{
    const Separation apart = fit.separation(main, other);
    return apart.doppler < in_line_cells && apart.sine < in_line_cells && within_taps(main, other);
}

bool is_unresolved(const EchoFit& fit, const Component& main, const Component& other)
{
    const Separation apart = fit.separation(main.position(), other.position());
    const double in_plane = std::max(std::abs(apart.delay), apart.doppler);
    return std::max(in_plane, apart.sine) < unresolved_cells ||
           (in_plane < near_cells && apart.sine < 0.5 &&
            other.energy() < near_share * main.energy());
}

} // namespace

EchoMerger::EchoMerger(const RadarSettings& settings, size_t capacity)
    : d_array_error_share(std::pow(10, -settings.cell_dynamic_range_db / 10))
{
    d_remaining.reserve(capacity);
    d_parts.reserve(capacity);
    d_targets.reserve(capacity);
}

bool EchoMerger::absorb_if_filtered(EchoFit& fit, Observation& observation,
                                    const Position& position, double energy, double floor)
{
    const std::vector<Component>& components = fit.components();
    size_t index = components.size();
    double highest_skirt = energy / 4;
    for (size_t other = 0; other < components.size(); ++other) {
        const Component& main = components[other];
        const double skirt =
            main.energy() * filter_skirt(fit.separation(main.position(), position).delay);
        if (!main.shaped && skirt > highest_skirt && in_line(fit, main.position(), position)) {
            highest_skirt = skirt;
            index = other;
        }
    }
    if (index == components.size()) {
        return false;
    }
    // An echo that has not settled leaves a residue that looks like a filter's.
    if (!components[index].settled) {
        fit.refit(index);
    }
    const Position centre = components[index].position();
    FilterTest test(observation.profile(centre), observation.autocorrelation(centre),
                    observation.grid().columns_per_cell, floor);
    for (const Component& other : components) {
        if (std::abs(fit.separation(centre, other.position()).delay) < FilterTest::pair_cells &&
            in_line(fit, centre, other.position())) {
            test.restore(other.amplitude, other.position()[term::delay] - centre[term::delay]);
        }
    }
    const double delay = position[term::delay] - centre[term::delay];
    if (test.leftover_energy(delay) < energy / 2 || !test.is_filter(delay)) {
        return false;
    }
    // The taps take over the pieces. A true target among them stays as a peak in the taps.
    for (size_t other = components.size(); other > 0; --other) {
        const Component& part = components[other - 1];
        const Separation apart = fit.separation(centre, part.position());
        const bool is_piece =
            part.energy() < 4 * filter_skirt(apart.delay) * components[index].energy();
        if (other - 1 != index && !part.shaped && in_line(fit, centre, part.position()) &&
            (is_piece || std::abs(apart.delay) < ringing_cells)) {
            fit.remove(other - 1);
            index -= other - 1 < index ? 1 : 0;
        }
    }
    fit.shape(index);
    return true;
}

bool EchoMerger::is_flaw_of(const EchoFit& fit, const Component& main, const Position& position,
                            double energy) const
{
    const Separation apart = fit.separation(main.position(), position);
    const double share = energy / main.energy();
    const double skirt = filter_skirt(apart.delay);
    const bool reached = within_taps(main.position(), position);
    if (apart.doppler < 1.5 && reached && share < model_error_share) {
        return true;
    }
    if (apart.doppler > in_line_cells) {
        return false;
    }
    const double array_errors = std::max(d_array_error_share, main.shaped ? filter_error_share : 0);
    if (reached && share < array_errors * skirt / filter_skirt(0)) {
        return true;
    }
    return main.shaped && apart.sine < in_line_cells && share < (reached ? 4 : 0.1) * skirt;
}

bool EchoMerger::is_flaw(const EchoFit& fit, const Position& position, double energy) const
{
    return std::any_of(fit.components().begin(), fit.components().end(),
                       [&](const auto& main) { return is_flaw_of(fit, main, position, energy); });
}

void EchoMerger::add_shaped(const Component& main, Observation& observation)
{
    const TapPeaks found = find_tap_peaks(main.taps, observation.grid().columns_per_cell,
                                          2 * main.threshold / main.energy());
    // Every free tap takes in one cell's noise.
    const double noise =
        observation.noise_power() * double(main.taps.size()) / observation.grid().columns_per_cell;
    const double energy = std::max(main.energy() - noise, main.threshold);
    for (size_t index = 0; index < found.count && d_targets.size() < d_targets.capacity();
         ++index) {
        Target target{main.position(), &main, found.peaks[index].share * energy};
        target.position[term::delay] += found.peaks[index].delay;
        d_targets.push_back(target);
    }
}

void EchoMerger::add_parts(Observation& observation, const ArrayModel& array)
{
    const Component& main = *d_parts.front();
    // Each part pulls with its share of the whole. Past the first few they have too little.
    const size_t parts = std::min<size_t>(d_parts.size(), 4);
    double energy = 0;
    double weight = 0;
    Position moments{};
    for (size_t one = 0; one < parts; ++one) {
        const Component& part = *d_parts[one];
        double share = part.energy();
        for (size_t other = 0; other < parts; ++other) {
            if (other != one) {
                const TermProducts products = observation.products(part.slot, d_parts[other]->slot);
                share += (std::conj(part.amplitude) * products[term::signal][term::signal] *
                          d_parts[other]->amplitude)
                             .real();
            }
        }
        energy += share;
        weight += std::abs(share);
        moments[term::delay] += std::abs(share) * part.position()[term::delay];
        moments[term::doppler] += std::abs(share) * part.position()[term::doppler];
    }
    Target target{main.position(), &main, std::max(energy, main.own_energy)};
    target.position[term::delay] = moments[term::delay] / weight;
    target.position[term::doppler] = moments[term::doppler] / weight;
    // Static removal and the dwell's band filter take part of an echo, which was received even so.
    target.energy *= array.echo_energy(target.position[term::sine]) / main.unit_energy();
    if (d_targets.size() < d_targets.capacity()) {
        d_targets.push_back(target);
    }
}

const std::vector<EchoMerger::Target>&
EchoMerger::targets(const EchoFit& fit, Observation& observation, const ArrayModel& array)
{
    d_targets.clear();
    d_remaining.clear();
    for (const Component& component : fit.components()) {
        d_remaining.push_back(&component);
    }
    std::sort(d_remaining.begin(), d_remaining.end(),
              [](const auto* one, const auto* other) { return one->energy() > other->energy(); });
    while (!d_remaining.empty()) {
        const Component& main = *d_remaining.front();
        d_parts.clear();
        size_t kept = 0;
        for (const Component* other : d_remaining) {
            if (other == &main || is_unresolved(fit, main, *other) ||
                is_flaw_of(fit, main, other->position(), other->energy())) {
                d_parts.push_back(other);
            } else {
                d_remaining[kept++] = other;
            }
        }
        d_remaining.resize(kept);
        if (main.shaped) {
            add_shaped(main, observation);
        } else {
            add_parts(observation, array);
        }
    }
    std::sort(d_targets.begin(), d_targets.end(),
              [](const Target& one, const Target& other) { return one.energy > other.energy; });
    return d_targets;
}

} // namespace gr::otfs_isac::dsp
