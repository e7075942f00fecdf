#include "dsp/radar/echo_merger.h"

#include "dsp/radar/grid_layout.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

// Distances are in resolution cells, and shares are of the main component's energy.
constexpr double in_line_cells = 0.2;
constexpr double chain_cells = 3.6;
constexpr size_t long_chain = 4;
constexpr double unresolved_cells = 0.25;
constexpr double near_cells = 2.2;
constexpr double near_share = 1e-3;
constexpr double near_in_line_share = 1e-2;
// What errors of a few degrees in a calibrated array leave at other angles of a target's own cell.
constexpr double array_error_share = 3e-3;

// A sharp low-pass filter's response is below this share, `cells` from its peak.
double filter_skirt(double cells) { return std::pow(0.4 / std::max(1.0, std::abs(cells)), 2); }

// At the same Doppler and angle, as far as the weaker one's noise lets one tell.
bool in_line(const EchoFit& fit, const Component& main, const Component& other)
{
    const Separation apart = fit.separation(main.position(), other.position());
    const double tolerance =
        in_line_cells +
        0.3 * std::sqrt(other.threshold / std::max(other.own_energy, other.threshold));
    return apart.doppler < tolerance && apart.sine < tolerance;
}

double delay_cells(const EchoFit& fit, const Component& main, const Component& other)
{
    return fit.separation(main.position(), other.position()).delay;
}

bool in_chain(const EchoFit& fit, const Component& main, const Component& other)
{
    return std::abs(delay_cells(fit, main, other)) < chain_cells && in_line(fit, main, other);
}

bool under_skirt(const EchoFit& fit, const Component& main, const Component& other)
{
    return std::abs(other.position()[term::delay] - main.position()[term::delay]) < profile_reach &&
           other.energy() < filter_skirt(delay_cells(fit, main, other)) * main.energy() &&
           in_line(fit, main, other);
}

// How far the peak of the taps' response lies from their middle, in samples.
double taps_peak(const Profile& taps, double cell_samples)
{
    double best = 0;
    double highest = 0;
    double step = cell_samples / 4;
    for (int level = 0; level < 5; ++level, step /= 4) {
        const double centre = best;
        for (int move = -4; move <= 4; ++move) {
            cf64 response = 0;
            for (ptrdiff_t tap = -profile_reach; tap <= profile_reach; ++tap) {
                response += cf64(taps[tap + profile_reach]) *
                            sinc((centre + move * step - double(tap)) / cell_samples);
            }
            if (std::norm(response) > highest) {
                highest = std::norm(response);
                best = centre + move * step;
            }
        }
    }
    return best;
}

} // namespace

EchoMerger::EchoMerger(const RadarSettings& settings, size_t capacity)
    : d_calibrated(!settings.calibration.rx_gains.empty()),
      d_walk_per_doppler(double(settings.waveform.body_samples) * settings.waveform.sample_rate_hz /
                         settings.waveform.carrier_hz)
{
    d_remaining.reserve(capacity);
    d_parts.reserve(capacity);
    d_targets.reserve(capacity);
}

void EchoMerger::shape_chains(EchoFit& fit)
{
    const std::vector<Component>& components = fit.components();
    for (size_t index = 0; index < components.size(); ++index) {
        const Component main = components[index];
        size_t links = 0;
        double energy = 0;
        double moment = 0;
        bool strongest = !main.shaped;
        for (const Component& other : components) {
            if (in_chain(fit, main, other)) {
                ++links;
                energy += other.energy();
                moment += other.energy() * other.position()[term::delay];
                strongest = strongest && other.energy() <= main.energy();
            }
        }
        if (!strongest || links < long_chain) {
            continue;
        }
        for (size_t other = components.size(); other > 0; --other) {
            const Component& part = components[other - 1];
            if (part.slot != main.slot &&
                (in_chain(fit, main, part) || under_skirt(fit, main, part))) {
                fit.remove(other - 1);
                index -= other - 1 < index ? 1 : 0;
            }
        }
        fit.shape(index, moment / energy);
    }
}

bool EchoMerger::is_covered(const EchoFit& fit, const Position& position, double energy)
{
    return std::any_of(fit.components().begin(), fit.components().end(), [&](const auto& main) {
        if (!main.shaped) {
            return false;
        }
        const Separation apart = fit.separation(main.position(), position);
        return apart.doppler < 2 * in_line_cells && apart.sine < 2 * in_line_cells &&
               std::abs(position[term::delay] - main.position()[term::delay]) < profile_reach &&
               energy < filter_skirt(apart.delay) * main.energy();
    });
}

// Two or three true targets leave nothing behind. As many pieces of a filtered one do.
bool EchoMerger::is_smeared(const EchoFit& fit, Observation& observation,
                            const Component& main) const
{
    const auto& components = fit.components();
    const auto links = std::count_if(components.begin(), components.end(),
                                     [&](const auto& other) { return in_chain(fit, main, other); });
    if (main.shaped || links < 2 || links >= ptrdiff_t(long_chain)) {
        return main.shaped || links > 1;
    }
    const double width = observation.grid().columns_per_cell;
    double energy = 0;
    double moment = 0;
    for (const Component& other : components) {
        if (in_chain(fit, main, other)) {
            energy += other.energy();
            moment += other.energy() * other.position()[term::delay];
        }
    }
    Position centre = main.position();
    centre[term::delay] = moment / energy;
    const Profile leftover = observation.profile(centre);
    const auto reach = std::min(profile_reach, ptrdiff_t(std::lround(6 * width)));
    double left = 0;
    for (ptrdiff_t tap = -reach; tap <= reach; ++tap) {
        left += std::norm(cf64(leftover[tap + profile_reach]));
    }
    // Noise leaves about ten cells' worth, and this much once in a thousand times.
    constexpr double most_from_noise = 23;
    return left > most_from_noise * width * main.unit_energy() * observation.noise_power();
}

bool EchoMerger::is_leftover(const EchoFit& fit, const Component& main,
                             const Component& other) const
{
    const Separation apart = fit.separation(main.position(), other.position());
    const double share = other.energy() / main.energy();
    const double in_plane = std::max(std::abs(apart.delay), apart.doppler);
    if (std::max(in_plane, apart.sine) < unresolved_cells ||
        (d_calibrated && in_plane < 2 * in_line_cells && share < array_error_share)) {
        return true;
    }
    const double walk = d_walk_per_doppler * main.position()[term::doppler];
    if (in_plane < near_cells && apart.sine < 0.5 &&
        share < std::max(near_share, std::min(0.5, walk * walk))) {
        return true;
    }
    if (!under_skirt(fit, main, other)) {
        return false;
    }
    // A filter's ripple gives echoes in pairs, one on each side.
    const auto& components = fit.components();
    return (in_plane < near_cells &&
            (share < near_in_line_share || other.own_energy < 4 * other.threshold)) ||
           std::any_of(components.begin(), components.end(), [&](const Component& mirror) {
               return &mirror != &other && &mirror != &main && under_skirt(fit, main, mirror) &&
                      std::abs(apart.delay + delay_cells(fit, main, mirror)) < 1;
           });
}

EchoMerger::Target EchoMerger::combine(Observation& observation, const ArrayModel& array) const
{
    const Component& main = *d_parts.front();
    Target target{main.position(), &main, main.energy()};
    if (main.shaped) {
        target.position[term::delay] += taps_peak(main.taps, observation.grid().columns_per_cell);
        return target;
    }
    // Each part pulls with its share of the whole. Far parts have too little to matter.
    constexpr size_t most_parts = 4;
    const size_t parts = std::min(d_parts.size(), most_parts);
    double energy = 0;
    double weight = 0;
    double moment = 0;
    for (size_t one = 0; one < parts; ++one) {
        const Component& part = *d_parts[one];
        double share = part.energy();
        for (size_t other = 0; other < parts; ++other) {
            if (other != one) {
                const cf64 product = observation.products(
                    part.slot, d_parts[other]->slot)[term::signal][term::signal];
                share += (std::conj(part.amplitude) * product * d_parts[other]->amplitude).real();
            }
        }
        energy += share;
        weight += std::abs(share);
        moment += std::abs(share) * part.position()[term::delay];
    }
    target.position[term::delay] = moment / weight;
    // Static removal and the dwell's band edge take part of an echo, which was received even so.
    target.energy = std::max(energy, main.own_energy) *
                    array.echo_energy(target.position[term::sine]) / main.unit_energy();
    return target;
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
        const bool smeared = is_smeared(fit, observation, main);
        d_parts.clear();
        size_t kept = 0;
        for (const Component* other : d_remaining) {
            if (other == &main || is_leftover(fit, main, *other) ||
                (smeared && (in_chain(fit, main, *other) || under_skirt(fit, main, *other)))) {
                d_parts.push_back(other);
            } else {
                d_remaining[kept++] = other;
            }
        }
        d_remaining.resize(kept);
        d_targets.push_back(combine(observation, array));
    }
    std::sort(d_targets.begin(), d_targets.end(),
              [](const Target& one, const Target& other) { return one.energy > other.energy; });
    return d_targets;
}

} // namespace gr::otfs_isac::dsp
