#include "dsp/radar/refinement/bodies/body_search.h"

namespace gr::otfs_isac::dsp {
namespace {

// A step is exact for a small offset. So one serves a new body until the next is tried, and a few
// more let neighbours agree.
constexpr int steps_for_one = 2;
constexpr int steps_for_all = 6;
// Chance leaves the first stage's floors under this many times the noise.
constexpr double raised_floor = 2;

} // namespace

BodySearch::BodySearch(const DwellLayout& layout, const RadarSettings& settings,
                       const Illumination& illumination, DwellTaper& taper)
    : d_layout(layout), d_fit(layout, settings, illumination), d_scan(layout),
      d_errors(layout, d_fit), d_parts(layout, d_fit, d_errors, taper),
      d_residual(layout.rows * layout.block_values())
{
}

void BodySearch::start(const ArrayModel& array, const TaperedDwell& dwell, double error_share,
                       double ratio)
{
    d_fit.start(array, dwell);
    d_errors.start(error_share);
    d_met_errors = false;
    d_ratio = ratio;
    d_noise_power = dwell.noise_power;
    d_charged = 0;
}

cf32* BodySearch::residual()
{
    d_fit.write_residual(d_residual.data());
    d_errors.measure(d_residual.data(), d_met_errors);
    return d_residual.data();
}

void BodySearch::append_parts(double ratio, double blind_bins, std::vector<Echo>& parts)
{
    const cf32* left = residual();
    for (size_t index = 0; index < d_fit.size(); ++index) {
        d_parts.append(d_fit[index], left, ratio, blind_bins, parts);
    }
}

void BodySearch::charge(WorkBudget& budget)
{
    const double work = d_fit.basis().work();
    budget.spend_products(work - d_charged);
    d_charged = work;
}

bool BodySearch::is_unexplained(size_t row, const PlaceScan::Best& best, double floor)
{
    return d_fit.is_free(best.position, d_fit.size()) &&
           best.evidence.surprise() >
               d_ratio * (floor > raised_floor * d_noise_power ? floor / d_noise_power : 1) +
                   d_errors.from_extents(row, best.position[term::delay]) /
                       d_fit.basis().noise(row);
}

void BodySearch::settle(int steps, WorkBudget& budget)
{
    for (bool moves = true; moves && steps-- > 0; moves = moves && !budget.exhausted()) {
        moves = d_fit.step();
        charge(budget);
    }
    while (d_fit.size() > 0) {
        residual();
        size_t weakest = 0;
        double least = INFINITY;
        for (size_t index = 0; index < d_fit.size(); ++index) {
            const Body& body = d_fit[index];
            const double own = d_fit.is_free(body.position, index) ? d_parts.significance(body) : 0;
            if (!(own >= least)) {
                least = own;
                weakest = index;
            }
        }
        if (least > d_ratio) {
            return;
        }
        d_fit.remove(weakest);
        d_fit.fit_powers();
    }
}

bool BodySearch::try_body(const PlaceScan::Best& best, WorkBudget& budget)
{
    const size_t before = d_fit.size();
    d_fit.add(best.position, std::norm(best.evidence.match / best.evidence.precision));
    residual();
    d_fit.fit_powers();
    settle(steps_for_one, budget);
    if (before == 0 && d_fit.size() == 1) {
        d_fit.learn_band();
    }
    return d_fit.size() > before;
}

// A close neighbour hides in a body's modes, and leaves no peak. But its rows point to its place.
bool BodySearch::split(WorkBudget& budget)
{
    for (size_t index = 0; index < d_fit.size() && !d_fit.full() && !budget.exhausted(); ++index) {
        const size_t row = d_fit[index].outlier();
        if (const Body::Row& outlier = d_fit[index].rows[row]; outlier.misplaced > d_ratio) {
            const PlaceScan::Best best = d_scan.scan(d_fit, row, outlier.place, 0);
            if (is_unexplained(row, best, 0) && try_body(best, budget)) {
                return true;
            }
        }
    }
    return false;
}

bool BodySearch::take(Peaks& peaks, WorkBudget& budget, bool may_add)
{
    const bool had_errors = d_met_errors;
    bool grew = false;
    const auto is_taken = [&](const FirstStage::Peak& peak) {
        const auto row = size_t(std::clamp<ptrdiff_t>(
            std::lround(peak.position[term::doppler] * d_layout.dwell_samples) -
                d_layout.first_bin(),
            0, ptrdiff_t(d_layout.rows) - 1));
        if (!is_unexplained(row, d_scan.scan(d_fit, row, peak.position, 0), peak.floor)) {
            return true;
        }
        charge(budget);
        if (!may_add || d_fit.full() || budget.exhausted()) {
            return false;
        }
        const bool kept =
            try_body(d_scan.scan(d_fit, row, peak.position, PlaceScan::widest_reach), budget);
        grew = grew || kept;
        d_met_errors = d_met_errors || !kept;
        return true;
    };
    // remove_if visits them in order, strongest first.
    peaks.erase(std::remove_if(peaks.begin(), peaks.end(), is_taken), peaks.end());
    if (grew) {
        settle(steps_for_all, budget);
    }
    for (size_t splits = BodyBasis::slots;
         splits-- > 0 && may_add && peaks.empty() && split(budget);) {
        grew = true;
        settle(steps_for_all, budget);
    }
    return grew || d_met_errors != had_errors;
}

} // namespace gr::otfs_isac::dsp
