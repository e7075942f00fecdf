#include "dsp/radar/refinement/bodies/body_parts.h"

#include "dsp/radar/refinement/limits.h"
#include "dsp/radar/search/lobes.h"
#include "dsp/radar/search/taper.h"

namespace gr::otfs_isac::dsp {

BodyParts::BodyParts(const DwellLayout& layout, BodyFit& fit, const ChannelErrors& errors,
                     DwellTaper& taper)
    : d_layout(layout), d_fit(fit), d_errors(errors), d_taper(taper), d_significance(layout.rows),
      d_powers(layout.rows), d_sorted(layout.rows)
{
}

double BodyParts::significance(const Body& body)
{
    const BodyBasis& basis = d_fit.basis();
    const double delay = body.position[term::delay];
    for (size_t row = 0; row < d_significance.size(); ++row) {
        const Body::Row& fitted = body.rows[row];
        const double undisputed = fitted.power > 0 ? d_fit.undisputed_surprise(body, row) : 0;
        d_significance[row] = std::min(std::norm(fitted.amount) / fitted.variance, undisputed) -
                              d_errors.from_extents(row, delay, &body) / basis.noise(row);
    }
    return *std::max_element(d_significance.begin(), d_significance.end());
}

// Zero in the skirt of a static return: its modulation would lie at its own delay.
double BodyParts::static_power(double delay)
{
    BodyBasis& basis = d_fit.basis();
    const double cell = basis.shapes().cell(term::delay);
    const double power = basis.static_power(delay);
    return power > std::max(basis.static_power(delay - cell), basis.static_power(delay + cell))
               ? power
               : 0;
}

// The most that what is left in a row, beyond twice its noise, can put at a delay.
double BodyParts::unexplained(const cf32* row, double delay) const
{
    BodyBasis& basis = d_fit.basis();
    const double cell = basis.shapes().cell(term::delay);
    double power = 0;
    for (size_t at = 0; at < basis.values(); ++at) {
        const auto lag = double(d_layout.first_lag + ptrdiff_t(at % d_layout.lags));
        power += limits::skirt((lag - delay) / cell) *
                 (std::norm(row[at]) / (basis.unit() * basis.unit()) - 2 / cell);
    }
    return std::max(power, 0.0);
}

// The body may fill most of the line, so its floor is told by the lowest quarter. A floor too high
// to be the modulation of a steady echo is the body itself, as a rotor's is.
double BodyParts::floor(double ratio, double static_power)
{
    const auto first = d_sorted.begin() + DwellTaper::edge_rows;
    const auto end = d_sorted.end() - DwellTaper::edge_rows;
    const auto quartile = first + (end - first) / 4;
    d_sorted = d_powers;
    std::nth_element(first, quartile, end);
    const double level = *quartile / -std::log(0.75);
    const double steady = static_power + *std::max_element(quartile, end);
    const bool is_modulation = level * double(end - first) < limits::modulated_share * steady;
    return is_modulation || level < ratio ? std::max(level, 1.0) : 1;
}

void BodyParts::append(const Body& body, const cf32* residual, double ratio, double blind_bins,
                       std::vector<Echo>& parts)
{
    significance(body);
    for (size_t row = 0; row < d_powers.size(); ++row) {
        const Body::Row& own = body.rows[row];
        d_powers[row] = float(std::max(own.power, std::norm(own.amount) / own.variance));
    }
    const double level = floor(ratio, static_power(body.position[term::delay]));
    const BodyBasis& basis = d_fit.basis();
    const double unit = basis.modes(body.slot).energy * d_fit.basis().shapes().noise_gain();
    constexpr size_t edge = DwellTaper::edge_rows;
    const Lobes lobes(&d_powers[edge], d_powers.size() - 2 * edge, level, ratio * level,
                      [&](double rows) { return d_taper.doppler_sidelobe(rows); });
    for (const Lobes::Lobe& lobe : lobes) {
        const size_t row = size_t(std::lround(lobe.place)) + edge;
        const auto near = d_significance.begin() + ptrdiff_t(row);
        const double bin = lobe.centre + double(d_layout.first_bin() + ptrdiff_t(edge));
        // The lobe's width beyond a point's, as the deviation of a Gaussian, and the noise's share.
        const double width = lobe.energy / lobe.peak;
        const double variance =
            std::max(width * width - std::pow(taper::noise_cells, 2), 0.0) / two_pi +
            level / lobe.peak;
        // As in the first stage: what static removal took of the strongest part.
        const double taken = taper::envelope((lobes.begin()->centre + bin - lobe.centre) / 2);
        const bool is_lump =
            std::abs(bin) < 2 * blind_bins && lobe.peak < taken * taken * lobes.begin()->peak;
        const bool is_sideband = lobe.peak < limits::faintest_part_share * lobes.begin()->peak;
        // Targets that have not been fitted show in its series too. A strong one is kept, at the
        // place that its row points to.
        const bool is_misplaced = body.rows[row].misplaced > ratio;
        const Position& place = is_misplaced ? body.rows[row].place : body.position;
        const auto deviation = [&](size_t axis) {
            return std::hypot(std::sqrt(body.variance[axis]),
                              (place[axis] - body.position[axis]) / 2);
        };
        const bool is_foreign =
            &lobe != lobes.begin() &&
            ((is_misplaced && lobe.peak < limits::unexplained_share * lobes.begin()->peak) ||
             lobe.peak < unexplained(residual + row * basis.values(), body.position[term::delay]));
        if (*std::max_element(near - 1, near + 2) > ratio && !is_lump && !is_sideband &&
            !is_foreign && parts.size() < parts.capacity()) {
            parts.push_back({place[term::delay], bin / d_layout.dwell_samples, place[term::sine],
                             unit * lobe.energy / d_taper.kept_share(bin), deviation(term::delay),
                             std::sqrt(variance) / d_layout.dwell_samples, deviation(term::sine)});
        }
    }
}

} // namespace gr::otfs_isac::dsp
