#include "dsp/radar/refinement/body_stage.h"

#include "dsp/radar/refinement/bodies/body_search.h"
#include "dsp/radar/refinement/limits.h"
#include "dsp/radar/refinement/residuals/spread_echoes.h"
#include "dsp/radar/search/lobes.h"

namespace gr::otfs_isac::dsp {
namespace {

// Each finds the bodies that those before it hid, and one more may be needed for errors.
constexpr int max_body_surveys = 4;
// Bodies are tested without the taper in frequency, which costs 2.5 dB, and without a CFAR's loss.
constexpr double body_threshold_share = 0.4;

} // namespace

BodyStage::BodyStage(FirstStage& first_stage, Refinement& refinement, size_t most_peaks)
    : d_first_stage(first_stage), d_refinement(refinement)
{
    d_seeds.reserve(SignatureSpace::capacity);
    d_unfitted.reserve(most_peaks);
    d_parts.reserve(BodyBasis::slots * Lobes::capacity);
}

bool BodyStage::has_room_for(const Peaks& peaks) const
{
    size_t places = 0;
    for (auto peak = peaks.begin(); peak != peaks.end(); ++peak) {
        const auto is_same = [&](const FirstStage::Peak& stronger) {
            return in_doppler_line(
                d_refinement.fit().separation(stronger.position, peak->position));
        };
        places += std::none_of(peaks.begin(), peak, is_same) ? 1 : 0;
    }
    return places <= BodyBasis::slots;
}

BodyStage::Peaks& BodyStage::survey(const Dwell& dwell)
{
    Peaks& left = d_first_stage.detect(dwell, body_threshold_share);
    d_refinement.leftovers().drop_from(dwell.observation, left);
    return left;
}

const BodyStage::Peaks& BodyStage::run(const Dwell& dwell, Findings& findings)
{
    // The first stage takes a body that fills all speeds for a floor.
    SpreadEchoes& spread = *dwell.observation.spread_echoes();
    d_seeds.clear();
    for (size_t index = 0; index < spread.size(); ++index) {
        d_seeds.push_back(spread.peak(index));
    }
    WorkBudget& budget = d_refinement.budget();
    budget.top_up(limits::body_work_share);
    BodySearch& bodies = *dwell.observation.start_bodies(
        d_refinement.leftovers().spread_error_share(), d_refinement.ratio());
    Peaks* left = &survey(dwell);
    d_unfitted = *left;
    bool again = bodies.take(*left, budget, true);
    again = bodies.take(d_seeds, budget, true) || again;
    for (int count = 1; again; ++count) {
        left = &survey(dwell);
        again = bodies.take(*left, budget, count < max_body_surveys);
    }
    findings.budget_hit = findings.budget_hit || !left->empty();
    if (!left->empty() && !d_unfitted.empty() &&
        left->front().energy > limits::unexplained_share * d_unfitted.front().energy) {
        return d_unfitted;
    }
    // The points' search saw the bodies' extents as a floor.
    findings.interfered =
        findings.interfered && d_first_stage.floor_contrast() > limits::interfered_contrast;
    report(dwell, bodies, findings);
    return *left;
}

void BodyStage::report(const Dwell& dwell, BodySearch& bodies, Findings& findings)
{
    Observation& observation = dwell.observation;
    d_parts.clear();
    bodies.append_parts(peak_threshold(dwell.false_alarm_probability, 0, PeakSearch::many_cells),
                        observation.grid().blind_bins, d_parts);
    for (const Echo& part : d_parts) {
        if (!d_refinement.leftovers().cover_in_survey(
                observation, {0, part.delay, part.doppler, part.sine},
                part.energy_ratio * observation.noise_power())) {
            findings.append(part);
        }
    }
}

} // namespace gr::otfs_isac::dsp
