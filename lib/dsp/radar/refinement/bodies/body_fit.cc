#include "dsp/radar/refinement/bodies/body_fit.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/refinement/limits.h"
#include "dsp/radar/search/taper.h"

namespace gr::otfs_isac::dsp {
namespace {

// A mode this far under the noise is left out of a row.
constexpr double negligible_power = 0.1;
// A row has no power unless it passes this many variances, which chance does once in twenty.
constexpr double chance_variances = 3;
// A step of less than this share of its deviation is not taken.
constexpr double least_step_deviations = 1.0 / 3;
constexpr std::array<size_t, 2> axes{term::delay, term::sine};

// Fisher scoring for one coordinate. Rows weigh as under Student's t, because one that holds
// another body, as yet unfound, is far off.
class Score
{
public:
    void add(cf64 change_per_step, const RowSolver::Evidence& slope)
    {
        constexpr double freedom = 4;
        const double weight = (freedom + 1) / (freedom + slope.surprise());
        d_gradient += weight * (std::conj(change_per_step) * slope.match).real();
        d_information += weight * std::norm(change_per_step) * slope.precision;
    }
    /// Both with a prior of one cell.
    double step(double cell) const { return d_gradient / (d_information + 1 / (cell * cell)); }
    double variance(double cell) const
    {
        return taper::noise_cells / (2 * d_information + 1 / (cell * cell));
    }

private:
    double d_gradient = 0;
    double d_information = 0;
};

} // namespace

double Body::peak_power() const
{
    double peak = 0;
    for (const Row& row : rows) {
        peak = std::max(peak, row.power);
    }
    return peak;
}

size_t Body::outlier() const
{
    const auto agrees_more = [](const Row& one, const Row& other) {
        return one.misplaced < other.misplaced;
    };
    return size_t(std::max_element(rows.begin(), rows.end(), agrees_more) - rows.begin());
}

BodyFit::BodyFit(const DwellLayout& layout, const RadarSettings& settings,
                 const Illumination& illumination)
    : d_basis(layout, settings, illumination), d_signature(layout.block_values())
{
    for (Body& body : d_bodies) {
        body.rows.resize(layout.rows);
    }
}

void BodyFit::start(const ArrayModel& array, const TaperedDwell& dwell)
{
    d_basis.start(array, dwell);
    d_size = 0;
    for (size_t slot = 0; slot < d_bodies.size(); ++slot) {
        d_bodies[slot].slot = slot;
    }
}

void BodyFit::place(Body& body, double peak_power)
{
    d_basis.place(body.slot, body.position, negligible_power / (1 + peak_power));
}

bool BodyFit::are_resolved(const Position& one, const Position& other)
{
    const auto cells = [&](size_t axis) {
        return (one[axis] - other[axis]) / d_basis.shapes().cell(axis);
    };
    return limits::offset_share(std::hypot(cells(term::delay), cells(term::sine))) >
           limits::least_own_share;
}

bool BodyFit::is_free(const Position& position, size_t count)
{
    return std::all_of(d_bodies.begin(), d_bodies.begin() + count,
                       [&](const Body& body) { return are_resolved(position, body.position); });
}

void BodyFit::add(const Position& position, double peak_power)
{
    Body& body = d_bodies[d_size++];
    body.position = position;
    body.variance = {};
    std::fill(body.rows.begin(), body.rows.end(), Body::Row());
    place(body, peak_power);
    fit_powers(body, false);
}

void BodyFit::remove(size_t index)
{
    d_basis.vacate(d_bodies[index].slot);
    std::rotate(&d_bodies[index], &d_bodies[index] + 1, d_bodies.data() + d_size--);
}

RowSolver::Evidence BodyFit::evidence(size_t index, size_t row)
{
    for (size_t at = 0; at < d_solver.size(); ++at) {
        d_scratch[at] = d_basis.product(d_solved[at], index);
    }
    return d_solver.evidence(d_scratch.data(), d_basis.product(index, index).real(),
                             d_basis.projection(index, row));
}

void BodyFit::admit(size_t index, size_t row, double variance)
{
    const size_t size = d_solver.size();
    if (variance > negligible_power * d_basis.noise(row) && size < RowSolver::capacity) {
        for (size_t at = 0; at < size; ++at) {
            d_scratch[at] = d_basis.product(d_solved[at], index);
        }
        d_solver.add(d_scratch.data(), d_basis.product(index, index).real(),
                     d_basis.projection(index, row), variance);
        d_solved[size] = index;
    }
}

const RowSolver& BodyFit::solve(size_t row, const Body* left_out, double least_power)
{
    // More than this would ask for inner products that are better than a float's.
    const double free = d_basis.noise(row) / limits::model_leftover_share;
    d_solver.start(d_basis.noise(row));
    if (d_basis.has_gain()) {
        admit(BodyBasis::gain_mode, row, free);
    }
    for (size_t mode = 0; mode < BodyShapes::max_modes; ++mode) {
        for (size_t index = 0; index < d_size; ++index) {
            const Body& body = d_bodies[index];
            const BodyShapes::Modes& modes = d_basis.modes(body.slot);
            if (mode < modes.count && (mode > 0 || &body != left_out)) {
                const Body::Row& own = body.rows[row];
                const double variance =
                    mode > 0 ? own.envelope * modes.shares[mode] : std::max(own.power, least_power);
                admit(BodyBasis::index(body.slot, mode), row, std::min(variance, free));
            }
        }
    }
    const size_t size = d_solver.size();
    d_basis.add_work(size * size * (size + 20) + 50 * d_size); // Scalar, so six times the count
    return d_solver;
}

double BodyFit::undisputed_surprise(const Body& body, size_t row)
{
    solve(row, &body, body.rows[row].power);
    return evidence(BodyBasis::index(body.slot, 0), row).surprise();
}

// By least squares, if it has less than `share` of the series' energy.
template <typename Series>
void BodyFit::remove_copy(const Series& series, double share, Body& body)
{
    cf64 shared = 0;
    double weighed = 0;
    double plain = 0;
    for (size_t row = 0; row < body.rows.size(); ++row) {
        shared += std::conj(series(row)) * body.rows[row].amount / body.rows[row].variance;
        weighed += std::norm(series(row)) / body.rows[row].variance;
        plain += std::norm(series(row)) / d_basis.noise(row);
    }
    // An error is magnified as the noise is, by plain / weighed.
    for (size_t row = 0; std::norm(shared) < share * plain * weighed && row < body.rows.size();
         ++row) {
        body.rows[row].amount -= shared / weighed * series(row);
    }
}

void BodyFit::remove_copies(const Body& stronger, Body& body)
{
    const double cell = d_basis.shapes().cell(term::delay);
    const double delay = body.position[term::delay];
    const double cells = std::abs(delay - stronger.position[term::delay]) / cell;
    const bool is_in_line = std::abs(body.position[term::sine] - stronger.position[term::sine]) <
                            limits::in_line_cells * d_basis.shapes().cell(term::sine);
    const double share =
        (is_in_line ? stronger.copied_in_line : stronger.copied_nearby) * limits::skirt(cells);
    remove_copy([&](size_t row) { return stronger.rows[row].mean; },
                std::max(share, cells < limits::unresolved_cells ? stronger.copied_in_place : 0),
                body);
    if (d_basis.has_gain()) {
        // The front end follows the leakage's phase, and so mirrors a mover about it.
        const size_t rows = body.rows.size();
        const auto mirrored = [&](size_t row) {
            const size_t opposite = 2 * (rows / 2) - row;
            return opposite < rows ? std::conj(stronger.rows[opposite].mean) : cf64();
        };
        remove_copy(mirrored,
                    limits::faintest_part_share *
                        limits::skirt((delay + stronger.position[term::delay]) / cell),
                    body);
    }
}

void BodyFit::fit_powers(Body& body, bool removes_copies)
{
    const auto rows = ptrdiff_t(body.rows.size());
    for (size_t row = 0; row < body.rows.size(); ++row) {
        solve(row, &body, 0);
        const RowSolver::Evidence seen = evidence(BodyBasis::index(body.slot, 0), row);
        Body::Row& own = body.rows[row];
        own.variance = 1 / (seen.precision + limits::model_leftover_share / d_basis.noise(row));
        own.amount = seen.match * own.variance;
    }
    for (size_t index = 0; removes_copies && index < d_size; ++index) {
        if (d_bodies[index].peak_power() > body.peak_power()) {
            remove_copies(d_bodies[index], body);
        }
    }
    for (Body::Row& own : body.rows) {
        own.power = std::max(std::norm(own.amount) - chance_variances * own.variance, 0.0);
        own.mean = own.amount * own.power / (own.power + own.variance);
    }
    for (ptrdiff_t row = 0; row < rows; ++row) {
        double& envelope = body.rows[row].envelope = 0;
        for (ptrdiff_t other = std::max(row - limits::glint_rows, ptrdiff_t(0));
             other < std::min(row + limits::glint_rows + 1, rows); ++other) {
            envelope = std::max(envelope, body.rows[other].power);
        }
    }
}

void BodyFit::fit_powers()
{
    for (size_t index = 0; index < d_size; ++index) {
        fit_powers(d_bodies[index], true);
    }
}

void BodyFit::learn_band()
{
    Body& body = d_bodies.front();
    std::fill(d_signature.begin(), d_signature.end(), cf32());
    for (size_t row = 0; row < body.rows.size(); ++row) {
        vectors::add_scaled(d_basis.row(row), cf32(std::conj(body.rows[row].mean)),
                            d_signature.data(), d_signature.size());
    }
    if (d_basis.shapes().learn_band(body.position, d_signature.data())) {
        place(body, body.peak_power());
        fit_powers();
    }
}

bool BodyFit::step()
{
    std::array<std::array<Score, axes.size()>, BodyBasis::slots> scores{};
    for (size_t row = 0; row < d_basis.rows(); ++row) {
        solve(row);
        for (size_t index = 0; index < d_size; ++index) {
            Body& body = d_bodies[index];
            Body::Row& own = body.rows[row];
            own.place = body.position;
            own.misplaced = 0;
            for (size_t at = 0; at < axes.size() && own.power > 0; ++at) {
                const cf64 change_per_step =
                    cf64(0, d_basis.modes(body.slot).slopes[axes[at]]) * own.mean;
                const RowSolver::Evidence slope =
                    evidence(BodyBasis::index(body.slot, BodyShapes::slope_mode(axes[at])), row);
                scores[index][at].add(change_per_step, slope);
                if (slope.surprise() > 0) {
                    // The slope overstates an offset near a cell, where the first mode is zero.
                    const double cell = d_basis.shapes().cell(axes[at]);
                    const double offset = (slope.match / slope.precision / change_per_step).real();
                    own.place[axes[at]] += cell * std::atan(offset / cell * pi / 2) * 2 / pi;
                    own.misplaced += slope.surprise();
                }
            }
            own.misplaced = are_resolved(own.place, body.position) ? own.misplaced : 0;
        }
    }
    bool any_moved = false;
    for (size_t index = 0; index < d_size; ++index) {
        Body& body = d_bodies[index];
        const Position before = body.position;
        for (size_t at = 0; at < axes.size(); ++at) {
            const double cell = d_basis.shapes().cell(axes[at]);
            if (!std::isfinite(cell)) {
                continue;
            }
            const double change = scores[index][at].step(cell);
            const double variance = body.variance[axes[at]] = scores[index][at].variance(cell);
            if (std::abs(change) > least_step_deviations * std::sqrt(variance)) {
                body.position[axes[at]] += std::clamp(change, -limits::largest_step_cells * cell,
                                                      limits::largest_step_cells * cell);
            }
        }
        if (body.position != before) {
            place(body, body.peak_power());
            any_moved = true;
        }
    }
    fit_powers();
    return any_moved;
}

void BodyFit::write_residual(cf32* out)
{
    const size_t values = d_basis.values();
    std::array<const cf32*, RowSolver::capacity + 1> in{};
    std::array<cf32, RowSolver::capacity + 1> weights{};
    for (size_t row = 0; row < d_basis.rows(); ++row) {
        const size_t size = solve(row).size();
        d_solver.means(d_scratch.data());
        for (size_t at = 0; at < size; ++at) {
            in[at] = d_basis.mode(d_solved[at]);
            weights[at] = cf32(-d_basis.unit() * d_scratch[at]);
        }
        in[size] = d_basis.row(row);
        weights[size] = float(d_basis.unit());
        cf32* own = out + row * values;
        vectors::mix(in.data(), size + 1, weights.data(), &own, 1, values, false);
        d_basis.add_work((size + 1) * values);
    }
}

} // namespace gr::otfs_isac::dsp
