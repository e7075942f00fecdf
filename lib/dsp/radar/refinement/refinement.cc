#include "dsp/radar/refinement/refinement.h"

#include "dsp/radar/refinement/limits.h"

namespace gr::otfs_isac::dsp {
namespace {

constexpr int max_rounds = 10;
// Interpolation in the cube sees at least this share of a peak: before its angle is refined, after.
constexpr double plane_share = 0.62;
constexpr double refined_share = 0.78;
// An echo this many times the threshold has sidelobes that could hide or fake another.
constexpr double masking_ratio = 8;
// A peak must stand this far above a stronger one's sidelobe envelope, in amplitude. A close pair
// out of phase peaks no higher than one of them, and has the sidelobes of both.
constexpr double sidelobe_margin = 2;
// A ridge along Doppler this far over the ring's floor is no chance, but a spread echo.
constexpr double spread_ridge = 5;
// Of a step: a close look at one cell.
constexpr double look_cost = 0.1;

} // namespace

Refinement::Refinement(const RadarSettings& settings, const CellGrid& grid, size_t slots,
                       ThreadPool& pool)
    : d_budget(settings.refinement_budget), d_search(settings, grid, pool), d_fit(slots, d_budget),
      d_models(d_fit, d_budget), d_leftovers(settings, d_fit)
{
    d_taken.reserve(4 * slots);
}

bool Refinement::run(const Dwell& dwell, std::vector<float>* first_map)
{
    Observation& observation = dwell.observation;
    d_budget.start(observation.workload());
    d_search.aim(dwell.array);
    d_fit.start(observation, dwell.array);
    d_ratio = d_search.threshold(dwell.false_alarm_probability);
    d_leftovers.start(observation, dwell.array);
    d_left_peaks = false;
    bool again = true;
    for (int round = 0; again && round < max_rounds && (round == 0 || d_budget.affords_search());
         ++round) {
        const auto& nominated =
            d_search.nominate(observation.correlate(), d_ratio, observation.least_noise_power());
        if (round == 0 && first_map != nullptr) {
            *first_map = d_search.map();
        }
        again = subtract_peaks(dwell, nominated);
    }
    spread_restless_lines(dwell);
    d_budget_hit = again || (d_left_peaks && d_budget.exhausted());
    return !again && !d_left_peaks;
}

// Points at one place that leave more than the model's approximations are a body's limbs.
void Refinement::spread_restless_lines(const Dwell& dwell)
{
    const std::vector<Component>& components = d_fit.components();
    const auto is_restless = [&](const Component& component) {
        const auto is_limb = [&](const Component& other) {
            const Separation apart = d_fit.separation(component.position(), other.position());
            return in_doppler_line(apart) && !in_delay_line(apart);
        };
        return std::any_of(components.begin(), components.end(), is_limb) &&
               disturbance(dwell, component) >
                   d_ratio * (dwell.observation.noise_power() +
                              limits::model_leftover_share * component.energy());
    };
    for (bool again = dwell.observation.spread_echoes() != nullptr; again;) {
        const auto limb = std::find_if(components.begin(), components.end(), is_restless);
        again = limb != components.end() &&
                d_models.spread_in_doppler(dwell.observation, limb->position());
    }
}

bool Refinement::is_sidelobe(const PeakSearch::Peak& peak) const
{
    return std::any_of(d_taken.begin(), d_taken.end(), [&](const PeakSearch::Peak& taken) {
        const double bound = sidelobe_margin * d_fit.overlap(taken.position, peak.position);
        return peak.power < taken.power * bound * bound;
    });
}

bool Refinement::subtract_peaks(const Dwell& dwell, const std::vector<PeakSearch::Peak>& nominated)
{
    d_taken.clear();
    d_left_peaks = d_added = d_merged = false;
    d_fit.mark_searched();
    for (const PeakSearch::Peak& coarse : nominated) {
        if (is_sidelobe(coarse)) {
            continue;
        }
        d_left_peaks = d_left_peaks || d_budget.exhausted();
        if (d_left_peaks) {
            break;
        }
        d_budget.spend(look_cost);
        const PeakSearch::Peak in_plane = d_search.refine(coarse);
        if (in_plane.power >= plane_share * d_ratio * coarse.floor) {
            for (const PeakSearch::Peak& peak :
                 d_search.angle_peaks(in_plane, plane_share * d_ratio)) {
                try_peak(dwell, peak);
            }
        }
    }
    if (!d_added) {
        return false;
    }
    d_merged = d_models.settle(dwell.observation) || d_merged;
    const double noise_threshold = d_ratio * dwell.observation.noise_power();
    const auto& components = d_fit.components();
    return d_merged ||
           std::any_of(components.begin(), components.end(), [&](const Component& component) {
               return component.fresh &&
                      component.energy() >
                          masking_ratio * std::min(component.threshold, noise_threshold);
           });
}

void Refinement::try_peak(const Dwell& dwell, const PeakSearch::Peak& peak)
{
    if (d_left_peaks || is_sidelobe(peak)) {
        return;
    }
    const bool is_known = d_leftovers.cover(dwell.observation, peak.position, peak.power) ||
                          d_models.has_taps_at(peak.position);
    if ((is_known || subtract_peak(dwell, peak)) && d_taken.size() < d_taken.capacity()) {
        d_taken.push_back(peak);
    }
}

bool Refinement::subtract_peak(const Dwell& dwell, const PeakSearch::Peak& peak)
{
    Observation& observation = dwell.observation;
    d_budget.spend(look_cost);
    const Floor floor = d_search.floor(peak.position);
    const PeakSearch::Level level = d_search.level_at(peak.position, floor, observation);
    const double ratio = d_search.threshold(dwell.false_alarm_probability, floor.cells);
    const bool is_peak = peak.power > refined_share * ratio * level.ridge;
    const bool is_ridge =
        peak.power > ratio * level.ring && level.ridge > spread_ridge * level.ring;
    d_left_peaks = (is_peak || is_ridge) && (d_fit.full() || d_budget.exhausted());
    if (d_left_peaks || !(is_peak || is_ridge) ||
        !d_fit.add(d_search.refine_angle(peak).position,
                   ratio * (is_peak ? level.ridge : level.ring))) {
        return false;
    }
    d_added = true;
    if (is_peak ? d_models.take_in_newest(observation) : d_models.spread_newest(observation)) {
        d_merged = true;
    } else if (!is_peak) {
        d_fit.remove(d_fit.components().size() - 1);
    }
    return true;
}

double Refinement::disturbance(const Dwell& dwell, const Component& component)
{
    const double noise = dwell.observation.noise_power();
    if (component.fresh) { // The last search's cube still holds it
        return noise;
    }
    // The local floor is the noisier estimate, so it counts only where it is clearly higher.
    const Floor local = d_search.floor(component.position());
    const double floor =
        local.level > noise * (1 + 4 / std::sqrt(local.cells)) ? local.level : noise;
    const double unfitted = d_search.highest_near(component.position(), limits::neighbour_cells);
    return unfitted > d_ratio * floor ? unfitted : floor;
}

bool Refinement::is_interfered(const Dwell& dwell) const
{
    // What a very strong echo leaves after cancellation raises the floor as well.
    const double cancelled_energy = dwell.observation.noise_power() *
                                    dwell.observation.integrated_samples() *
                                    double(dwell.array.live_rx()) / limits::point_leftover_share;
    return !d_budget_hit && d_search.floor_contrast() > limits::interfered_contrast &&
           dwell.array.live_rx() > 1 &&
           std::all_of(d_fit.components().begin(), d_fit.components().end(),
                       [&](const Component& echo) { return echo.energy() < cancelled_energy; });
}

} // namespace gr::otfs_isac::dsp
