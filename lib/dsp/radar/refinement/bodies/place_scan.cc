#include "dsp/radar/refinement/bodies/place_scan.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/refinement/limits.h"

#include <numeric>

namespace gr::otfs_isac::dsp {

PlaceScan::PlaceScan(const DwellLayout& layout)
    : d_over_lags(layout.lags), d_over_pairs((2 * widest_reach + 1) * layout.pairs()),
      d_sums((RowSolver::capacity + 1) * layout.pairs())
{
}

PlaceScan::Best PlaceScan::scan(BodyFit& fit, size_t row, const Position& centre, size_t reach)
{
    BodyBasis& basis = fit.basis();
    BodyShapes& shapes = basis.shapes();
    const size_t lags = shapes.layout().lags;
    const size_t pairs = shapes.layout().pairs();
    const auto count = [&](size_t axis) {
        return std::isfinite(shapes.cell(axis)) ? 2 * reach + 1 : 1;
    };
    const auto place = [&](size_t axis, size_t step) {
        const double cells = (double(step) - double(count(axis) - 1) / 2) / 4;
        return centre[axis] + (cells != 0 ? cells * shapes.cell(axis) : 0);
    };
    for (size_t across = 0; across < count(term::sine); ++across) {
        shapes.over_pairs(place(term::sine, across), 0, &d_over_pairs[across * pairs]);
    }
    const RowSolver& solver = fit.solve(row);
    const size_t size = solver.size();
    std::array<cf64, RowSolver::capacity + 1> products;
    Best best{centre, {}};
    for (size_t along = 0; along < count(term::delay); ++along) {
        shapes.over_lags(place(term::delay, along), 0, d_over_lags.data());
        for (size_t at = 0; at < (size + 1) * pairs; ++at) {
            const cf32* own =
                at / pairs < size ? basis.mode(fit.solved_mode(at / pairs)) : basis.row(row);
            d_sums[at] = vectors::dot(own + at % pairs * lags, d_over_lags.data(), lags);
        }
        for (size_t across = 0; across < count(term::sine); ++across) {
            for (size_t mode = 0; mode <= size; ++mode) {
                products[mode] = 0;
                for (size_t pair = 0; pair < pairs; ++pair) {
                    products[mode] +=
                        d_sums[mode * pairs + pair] * cf64(d_over_pairs[across * pairs + pair]);
                }
            }
            RowSolver::Evidence seen =
                solver.evidence(products.data(), 1, std::conj(products[size]));
            // Or rounding would decide at a body's own place.
            seen.precision += 10 * limits::model_leftover_share / basis.noise(row);
            if (seen.surprise() > best.evidence.surprise()) {
                best.evidence = seen;
                best.position[term::delay] = place(term::delay, along);
                best.position[term::sine] = place(term::sine, across);
            }
        }
        basis.add_work((size + 1) * (basis.values() + 3 * count(term::sine) * (size + 2 * pairs)));
    }
    return best;
}

} // namespace gr::otfs_isac::dsp
