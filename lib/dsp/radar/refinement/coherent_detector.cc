#include "dsp/radar/refinement/coherent_detector.h"

#include "dsp/radar/refinement/delay_taps.h"
#include "dsp/radar/refinement/limits.h"
#include "dsp/radar/refinement/residuals/spread_echoes.h"

#include <numeric>
#include <utility>

namespace gr::otfs_isac::dsp {
namespace {

constexpr int max_surveys = 3;

} // namespace

CoherentDetector::CoherentDetector(const RadarSettings& settings, const CellGrid& grid,
                                   ThreadPool& pool)
    : d_first_stage(settings, grid, slots(settings), pool),
      d_refinement(settings, grid, slots(settings), pool),
      d_bodies(d_first_stage, d_refinement, slots(settings)), d_map(grid.cells())
{
    d_doubted.reserve(slots(settings));
    d_unreported.reserve(slots(settings));
}

void CoherentDetector::detect(const Dwell& dwell, Findings& findings)
{
    Observation& observation = dwell.observation;
    // A single frame's floor is its data sidelobes, until the strong echoes have been cancelled.
    Peaks* left = observation.is_sounded() ? &d_first_stage.detect(dwell) : nullptr;
    if (left != nullptr) {
        d_map = d_first_stage.map();
    }
    const bool ended = d_refinement.run(dwell, left == nullptr ? &d_map : nullptr);
    const double noise = observation.noise_power();
    findings.budget_hit = d_refinement.budget_hit();
    findings.interfered = d_refinement.is_interfered(dwell);

    SpreadEchoes* spread = observation.spread_echoes();
    const bool has_spread = spread != nullptr && spread->size() > 0;
    const bool fits_bodies = has_spread && (ended || d_bodies.has_room_for(*left));
    const bool subtracted = has_spread || !d_refinement.fit().components().empty();
    bool stale = put_back_crowded(dwell, ended) || (observation.is_sounded() ? subtracted : !ended);
    if (fits_bodies) {
        put_back_disturbed(dwell);
        stale = !d_refinement.fit().components().empty();
    } else if (has_spread) {
        spread->clear();
    }
    for (int count = 1; stale; ++count) {
        left = &d_first_stage.detect(dwell);
        d_refinement.leftovers().drop_from(observation, *left);
        stale = count < max_surveys && put_back_unexplained(*left);
    }

    report_points(dwell, noise, findings);
    if (fits_bodies) {
        report_left(d_bodies.run(dwell, findings), noise, findings);
    } else if (left != nullptr) {
        report_left(*left, noise, findings);
    }
    findings.map = d_map.data();
    findings.grid = observation.grid();
}

bool CoherentDetector::are_neighbours(const Position& one, const Position& other)
{
    const Separation apart = d_refinement.fit().separation(one, other);
    return std::max(std::abs(apart.delay), apart.doppler) < limits::neighbour_cells;
}

// Close echoes can grow without bound while they cancel each other.
bool CoherentDetector::is_cancelled(const Dwell& dwell, const Component& component)
{
    if (component.own_share > limits::least_sum_share) {
        return false;
    }
    const std::vector<Component>& components = d_refinement.fit().components();
    double sum_energy = 0;
    for (const Component& one : components) {
        for (const Component& other : components) {
            if (are_neighbours(component.position(), one.position()) &&
                are_neighbours(component.position(), other.position())) {
                sum_energy +=
                    (std::conj(one.amplitude) * other.amplitude *
                     dwell.observation.products(one.slot, other.slot)[term::signal][term::signal])
                        .real();
            }
        }
    }
    return sum_energy < limits::least_sum_share * component.energy();
}

// A fit that was cut short has not shown that the points of one cell are more than array errors.
bool CoherentDetector::put_back_crowded(const Dwell& dwell, bool ended)
{
    const EchoFit& fit = d_refinement.fit();
    const size_t most =
        !ended && dwell.observation.is_sounded()
            ? 1
            : std::max(limits::most_in_cell, dwell.array.tx() * dwell.array.rx() / 4);
    d_doubted.clear();
    for (const Component& component : fit.components()) {
        const auto shares_cell = [&](const Component& other) {
            const Separation apart = fit.separation(component.position(), other.position());
            return std::max(std::abs(apart.delay), apart.doppler) < 1;
        };
        const bool is_crowded = size_t(std::count_if(fit.components().begin(),
                                                     fit.components().end(), shares_cell)) > most;
        d_doubted.push_back(is_crowded || is_cancelled(dwell, component));
    }
    return put_back_doubted();
}

bool CoherentDetector::put_back_unexplained(const Peaks& left)
{
    EchoFit& fit = d_refinement.fit();
    // An echo may also be no more than a sidelobe of what is left.
    const auto is_doubted = [&](const Position& position, double energy,
                                const FirstStage::Peak& peak) {
        return energy < peak.energy * (are_neighbours(position, peak.position)
                                           ? 1 / limits::unexplained_share
                                           : std::pow(2 * fit.overlap(position, peak.position), 2));
    };
    d_doubted.clear();
    for (const Component& component : fit.components()) {
        d_doubted.push_back(
            std::any_of(left.begin(), left.end(), [&](const FirstStage::Peak& peak) {
                return is_doubted(component.position(), component.energy(), peak);
            }));
    }
    return put_back_doubted();
}

// A body also gives points, and they leave more than a true one does. Nor is a point sure that a
// later body has come to reach.
void CoherentDetector::put_back_disturbed(const Dwell& dwell)
{
    const double threshold = d_refinement.ratio() * dwell.observation.noise_power();
    d_doubted.clear();
    for (const Component& component : d_refinement.fit().components()) {
        d_doubted.push_back(
            d_refinement.disturbance(dwell, component) >
                std::max(threshold, limits::point_leftover_share * component.energy()) ||
            d_refinement.leftovers().is_beside_spread(dwell.observation, component.position(),
                                                      component.energy()));
    }
    put_back_doubted();
}

// Neighbours were fitted together, so they go together.
bool CoherentDetector::put_back_doubted()
{
    EchoFit& fit = d_refinement.fit();
    const std::vector<Component>& components = fit.components();
    for (bool grew = true; std::exchange(grew, false);) {
        for (size_t one = 0; one < components.size(); ++one) {
            for (size_t other = 0; d_doubted[one] && other < components.size(); ++other) {
                if (!d_doubted[other] &&
                    are_neighbours(components[one].position(), components[other].position())) {
                    d_doubted[other] = grew = true;
                }
            }
        }
    }
    for (size_t index = components.size(); index-- > 0;) {
        if (d_doubted[index]) {
            fit.remove(index);
        }
    }
    return components.size() < d_doubted.size();
}

void CoherentDetector::report_points(const Dwell& dwell, double noise, Findings& findings)
{
    const EchoFit& fit = d_refinement.fit();
    d_unreported.clear();
    for (const Component& component : fit.components()) {
        d_unreported.push_back(&component);
    }
    std::sort(d_unreported.begin(), d_unreported.end(),
              [](const auto* one, const auto* other) { return one->energy() < other->energy(); });
    while (!d_unreported.empty()) {
        const Component& main = *d_unreported.back();
        d_unreported.pop_back();
        Position position = main.position();
        if (d_refinement.leftovers().cover(dwell.observation, position, main.energy())) {
            continue;
        }
        // An unresolved companion is a part of it, which adds with its phase.
        const auto unresolved =
            std::partition(d_unreported.begin(), d_unreported.end(), [&](const auto* other) {
                const Separation apart = fit.separation(position, other->position());
                if (is_tilt(apart,
                            other->energy() / main.energy())) { // The budget left it unmerged
                    return false;
                }
                const bool is_tangled =
                    std::min(main.own_share, other->own_share) < limits::tangled_share;
                return std::max({std::abs(apart.delay), apart.doppler, apart.sine}) >=
                       (is_tangled ? limits::tangle_cells : limits::unresolved_cells);
            });
        cf64 amplitude = main.amplitude;
        for (; d_unreported.end() != unresolved; d_unreported.pop_back()) {
            const Component& part = *d_unreported.back();
            amplitude +=
                part.amplitude *
                dwell.observation.products(main.slot, part.slot)[term::signal][term::signal] /
                main.unit_energy();
        }
        const double level = d_refinement.disturbance(dwell, main);
        // Static removal and the band filter take part of an echo, which was received even so.
        const double unit =
            main.shaped ? main.unit_energy() : dwell.array.echo_energy(position[term::sine]);
        const Echo echo{position[term::delay],
                        position[term::doppler],
                        position[term::sine],
                        std::norm(amplitude) * unit / noise,
                        std::sqrt(main.variance[term::delay] * level),
                        std::sqrt(main.variance[term::doppler] * level),
                        std::sqrt(main.variance[term::sine] * level)};
        if (main.shaped) {
            report_taps(dwell, main, echo, findings);
        } else {
            findings.append(echo);
        }
    }
}

void CoherentDetector::report_taps(const Dwell& dwell, const Component& main, Echo whole,
                                   Findings& findings) const
{
    const double cell = dwell.observation.grid().columns_per_cell;
    const double noise = main.energy() / whole.energy_ratio;
    const double unit = std::norm(main.amplitude) * dwell.array.echo_energy(whole.sine);
    const Lobes lobes =
        find_tap_lobes(main.taps, unit, cell, noise, std::min(main.threshold, main.energy() / 10));
    const double total =
        std::accumulate(lobes.begin(), lobes.end(), 0.0,
                        [](double sum, const Lobes::Lobe& lobe) { return sum + lobe.energy; });
    // Every free tap takes in one cell's noise.
    const double energy_ratio =
        std::max(whole.energy_ratio - double(main.taps.size()) / cell, main.threshold / noise);
    for (const Lobes::Lobe& lobe : lobes) {
        Echo part = whole;
        part.delay += lobe.place - profile_reach;
        part.energy_ratio = energy_ratio * lobe.energy / total;
        part.delay_std =
            cell * std::hypot(std::sqrt(noise / lobe.peak), PeakSearch::interpolation_cells);
        findings.append(part);
    }
}

void CoherentDetector::report_left(const Peaks& left, double noise, Findings& findings)
{
    const std::vector<Component>& components = d_refinement.fit().components();
    for (const FirstStage::Peak& peak : left) {
        if (peak.is_firm &&
            std::none_of(components.begin(), components.end(), [&](const Component& fitted) {
                return fitted.energy() > peak.energy &&
                       are_neighbours(fitted.position(), peak.position);
            })) {
            findings.append({peak.position[term::delay], peak.position[term::doppler],
                             peak.position[term::sine], peak.lobe_energy / noise,
                             peak.deviation[term::delay], peak.deviation[term::doppler],
                             peak.deviation[term::sine]});
        }
    }
}

} // namespace gr::otfs_isac::dsp
