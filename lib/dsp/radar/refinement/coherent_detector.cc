#include "dsp/radar/refinement/coherent_detector.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

constexpr int max_rounds = 10;
// Interpolation in the cube sees at least this share of a peak: before its angle is refined, after.
constexpr double plane_share = 0.62;
constexpr double refined_share = 0.78;
// An echo this many times the threshold has sidelobes that could hide or fake another.
constexpr double masking_ratio = 8;
// A peak must stand this far above a stronger one's sidelobe envelope, in amplitude.
constexpr double sidelobe_margin = 1.5;
// Beside an echo this many times stronger, a peak is also compared with its Doppler ridge.
constexpr double ridge_ratio = 100;
// Nearer than this, the ridge may be no more than what a close pair leaves.
constexpr double least_ridge_cells = 2.5;
// Drift and phase noise leave most in static removal's notch, where no training cells lie.
constexpr double notch_penalty = 5;
// Noise gives all directions the same floor, within a factor of about three.
constexpr double interfered_contrast = 10;
// What an echo above this SNR leaves after cancellation can raise the floor as well.
constexpr double cancelled_snr = 1000;
constexpr double many_cells = 1e6;

} // namespace

CoherentDetector::CoherentDetector(const RadarSettings& settings, const CellGrid& grid,
                                   ThreadPool& pool)
    : d_search(settings, grid, pool), d_fit(slots(settings)), d_merger(settings, slots(settings)),
      d_map(grid.cells())
{
    d_taken.reserve(4 * slots(settings));
}

void CoherentDetector::detect(const Dwell& dwell, Findings& findings)
{
    d_search.aim(dwell.array);
    d_fit.start(dwell.observation, dwell.array);
    d_ratio = peak_threshold(dwell.false_alarm_probability, d_search.angle_cells(), many_cells);
    bool again = true;
    for (int round = 0; again && round < max_rounds; ++round) {
        const CorrelationCube& cube = dwell.observation.correlate();
        const auto& nominated =
            d_search.nominate(cube, d_ratio, dwell.observation.least_noise_power());
        if (round == 0) {
            d_map = d_search.map();
        }
        again = subtract_peaks(dwell, nominated);
    }
    report(dwell, findings);
    // Echoes that were subtracted after the last search are still in its floors.
    findings.interfered = findings.interfered && !again;
}

bool CoherentDetector::is_sidelobe(const PeakSearch::Peak& peak) const
{
    double sidelobes = 0;
    for (const PeakSearch::Peak& taken : d_taken) {
        const double bound = d_fit.overlap(taken.position, peak.position);
        sidelobes = std::max(sidelobes, taken.power * bound * bound);
    }
    return peak.power < sidelobe_margin * sidelobe_margin * sidelobes;
}

void CoherentDetector::mask(const PeakSearch::Peak& peak)
{
    if (d_taken.size() < d_taken.capacity()) {
        d_taken.push_back(peak);
    }
}

double CoherentDetector::threshold_at(const Dwell& dwell, const PeakSearch::Peak& peak)
{
    const Floor floor = d_search.floor(peak.position);
    if (floor.cells == 0) {
        return d_ratio * dwell.observation.noise_power();
    }
    double level = std::max(floor.level, dwell.observation.least_noise_power());
    const auto& components = d_fit.components();
    if (std::any_of(components.begin(), components.end(), [&](const Component& other) {
            const Separation apart = d_fit.separation(other.position(), peak.position);
            return other.energy() > ridge_ratio * peak.power && std::abs(apart.delay) < 0.5 &&
                   apart.sine < 0.5 && apart.doppler > least_ridge_cells;
        })) {
        const double ridge = d_search.doppler_ridge(peak.position);
        level = ridge > 2 * level ? ridge : level;
    }
    if (dwell.observation.grid().over_notch(peak.position[term::doppler]) < 1) {
        level *= notch_penalty;
    }
    return level *
           peak_threshold(dwell.false_alarm_probability, d_search.angle_cells(), floor.cells);
}

bool CoherentDetector::subtract_peaks(const Dwell& dwell,
                                      const std::vector<PeakSearch::Peak>& nominated)
{
    d_taken.clear();
    d_ran_out = false;
    bool added = false;
    d_fit.mark_searched();
    for (const PeakSearch::Peak& coarse : nominated) {
        if (d_ran_out || is_sidelobe(coarse)) {
            continue;
        }
        const PeakSearch::Peak in_plane = d_search.refine(coarse);
        if (in_plane.power < plane_share * d_ratio * coarse.floor) {
            continue;
        }
        for (const PeakSearch::Peak& peak : d_search.angle_peaks(in_plane, plane_share * d_ratio)) {
            if (is_sidelobe(peak)) {
                continue;
            }
            const double threshold = threshold_at(dwell, peak);
            if (peak.power < refined_share * threshold) {
                continue;
            }
            if (d_merger.is_flaw(d_fit, peak.position, peak.power)) {
                mask(peak);
                continue;
            }
            if (EchoMerger::absorb_if_filtered(d_fit, dwell.observation, peak.position, peak.power,
                                               threshold / d_ratio)) {
                mask(peak);
                added = true;
                continue;
            }
            if (d_fit.full()) {
                d_ran_out = true;
                break;
            }
            if (d_fit.add(d_search.refine_angle(peak).position, threshold)) {
                mask(peak);
                added = true;
            }
        }
    }
    if (!added) {
        return false;
    }
    d_fit.settle();
    const double noise_threshold = d_ratio * dwell.observation.noise_power();
    const auto& components = d_fit.components();
    return std::any_of(components.begin(), components.end(), [&](const Component& component) {
        return component.fresh &&
               component.energy() > masking_ratio * std::min(component.threshold, noise_threshold);
    });
}

void CoherentDetector::report(const Dwell& dwell, Findings& findings)
{
    const double noise = dwell.observation.noise_power();
    for (const EchoMerger::Target& target :
         d_merger.targets(d_fit, dwell.observation, dwell.array)) {
        // The local floor is the noisier estimate, so it counts only where it is clearly higher.
        const Floor local = d_search.floor(target.position);
        const bool raised = !target.strongest->fresh && local.cells > 0 &&
                            local.level > noise * (1 + 4 / std::sqrt(local.cells));
        const auto deviation = [&](size_t parameter) {
            return std::sqrt(target.strongest->variance[parameter] *
                             (raised ? local.level : noise));
        };
        findings.echoes.push_back({target.position[term::delay], target.position[term::doppler],
                                   target.position[term::sine], target.energy / noise,
                                   target.strongest->shaped ? 0 : deviation(term::delay),
                                   deviation(term::doppler), deviation(term::sine)});
    }
    const double cancelled_energy = cancelled_snr * noise * dwell.observation.integrated_samples() *
                                    double(dwell.array.live_rx());
    findings.interfered =
        d_search.floor_contrast() > interfered_contrast && dwell.array.live_rx() > 1 &&
        std::all_of(d_fit.components().begin(), d_fit.components().end(),
                    [&](const auto& echo) { return echo.energy() < cancelled_energy; });
    findings.limit_hit = d_ran_out;
    findings.map = d_map.data();
    findings.grid = dwell.observation.grid();
}

} // namespace gr::otfs_isac::dsp
