#include "dsp/radar/search/first_stage.h"

#include "dsp/radar/search/taper.h"

namespace gr::otfs_isac::dsp {
namespace {

// The sidelobes of two peaks may add in phase.
constexpr double sidelobe_margin = 4;
// No more cells than this many for each peak that fits are looked at closely.
constexpr size_t candidates_per_peak = 4;

// Nothing has been cancelled, so other echoes lie among the training cells. The ring reaches as far
// as the settings say, although a taper makes its cells wider.
RadarSettings with_robust_cfar(RadarSettings settings)
{
    settings.cfar.kind = CfarKind::ordered_statistic;
    settings.cfar.training_cells =
        size_t(std::ceil(double(settings.cfar.training_cells) / taper::widening));
    return settings;
}

} // namespace

FirstStage::FirstStage(const RadarSettings& settings, const CellGrid& grid, size_t capacity,
                       ThreadPool& pool)
    : d_search(with_robust_cfar(settings), grid, pool)
{
    d_peaks.reserve(capacity);
}

std::vector<FirstStage::Peak>& FirstStage::detect(const Dwell& dwell, double threshold_share)
{
    const Observation::Survey survey = dwell.observation.survey();
    d_search.aim(dwell.array);
    const double ratio = threshold_share * d_search.threshold(dwell.false_alarm_probability);
    d_peaks.clear();
    size_t looks = candidates_per_peak * d_peaks.capacity();
    for (const PeakSearch::Peak& coarse :
         d_search.nominate(survey.cube, ratio, dwell.observation.least_noise_power())) {
        if (looks == 0 || d_peaks.size() == d_peaks.capacity()) {
            break;
        }
        if (!is_sidelobe(dwell, survey.cube.grid, coarse.position, coarse.power / survey.gain)) {
            --looks;
            const auto& in_angle = d_search.angle_peaks(d_search.refine(coarse), ratio / 2);
            if (!in_angle.empty()) {
                test(dwell, survey, d_search.refine_angle(in_angle.front()), threshold_share);
            }
        }
    }
    return d_peaks;
}

bool FirstStage::is_sidelobe(const Dwell& dwell, const CellGrid& grid, const Position& position,
                             double energy) const
{
    const bool in_notch = grid.over_notch(position[term::doppler]) < 1;
    return std::any_of(d_peaks.begin(), d_peaks.end(), [&](const Peak& stronger) {
        const double delay = position[term::delay] - stronger.position[term::delay];
        const double doppler = stronger.position[term::doppler];
        // Static removal leaves in its notch what it took of a slow echo: as much as the taper
        // passes at half that speed.
        const double bound =
            std::max(dwell.observation.survey_sidelobe(delay, position[term::doppler] - doppler),
                     in_notch ? dwell.observation.survey_sidelobe(delay, doppler / 2) : 0);
        return energy < std::min(sidelobe_margin * bound * bound, 1.0) * stronger.energy;
    });
}

void FirstStage::test(const Dwell& dwell, const Observation::Survey& survey,
                      const PeakSearch::Peak& peak, double threshold_share)
{
    const CellGrid& grid = survey.cube.grid;
    const Floor floor = d_search.floor(peak.position);
    const double level = d_search.level_at(peak.position, floor, dwell.observation).ridge;
    const double energy = peak.power / survey.gain;
    const double threshold = level * d_search.threshold(dwell.false_alarm_probability, floor.cells);
    if (peak.power < threshold_share * threshold ||
        is_sidelobe(dwell, grid, peak.position, energy)) {
        return;
    }
    // The noise's share, as in Cramer and Rao's bound, and the lobe's width beyond a point's.
    const double cells = std::sqrt(3 * level / (2 * pi * pi * peak.power));
    const double point_rows = dwell.observation.is_sounded() ? taper::noise_cells : INFINITY;
    const double width = std::max(d_search.lobe_rows(peak.position) / point_rows, 1.0);
    const double spread_rows = taper::noise_cells * std::sqrt((width * width - 1) / two_pi);
    Peak found{peak.position, energy, energy * width, {}, level, peak.power >= threshold};
    found.deviation[term::delay] =
        std::hypot(cells, PeakSearch::interpolation_cells) * grid.columns_per_cell;
    found.deviation[term::doppler] =
        std::hypot(cells * grid.rows_per_cell, PeakSearch::interpolation_cells * grid.rows_per_cell,
                   spread_rows) *
        grid.bin_cycles;
    found.deviation[term::sine] =
        std::hypot(cells, PeakSearch::interpolation_cells) * dwell.array.cell_width();
    d_peaks.push_back(found);
}

} // namespace gr::otfs_isac::dsp
