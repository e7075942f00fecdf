#include "dsp/radar/sounding/fits/static_fit.h"

#include "dsp/math/kernels/vectors.h"

#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

constexpr int max_iterations = 50;
constexpr double solved_share = 1e-7; // Near the precision of a float
constexpr int max_solves = 4;
// A drift of 20 degrees over the dwell has this share of the energy.
constexpr double steady_share = 0.01;

} // namespace

StaticFit::StaticFit(const DwellLayout& layout, BlockCorrelations& correlations,
                     const SlowTime& slow_time, ThreadPool& pool)
    : d_layout(layout), d_correlations(correlations), d_slow_time(slow_time), d_pool(pool),
      d_normal(max_drifts * max_drifts * layout.tx * layout.tx * layout.bins),
      d_hermitian(d_normal.size()), d_sums(max_drifts * layout.block_values()),
      d_step_spectra(max_drifts * layout.pairs() * layout.bins), d_taps(d_sums.size())
{
    const AlignedVector<cf32> taps(max_drifts * layout.tx * layout.lags);
    d_workers.assign(pool.size(),
                     {Fft(layout.bins), AlignedVector<cf32>(max_drifts * layout.tx * layout.bins),
                      AlignedVector<cf32>(layout.bins), taps, taps, taps,
                      ConjugateGradients(taps.size())});
}

void StaticFit::start()
{
    std::fill(d_taps.begin(), d_taps.end(), cf32());
    d_energy = 0;
    d_has_normal = false;
    d_antenna_energy = 0;
    for (const BlockCorrelations::Block& block : d_correlations.blocks()) {
        d_antenna_energy += block.energy / double(d_layout.tx);
    }
    // The runs' edges leave the summed correlations this far from a Hermitian matrix. A ridge of
    // that size keeps the solver stable in a guard band, and solving again removes its bias.
    const double edge_error = double(d_layout.lags) *
                              std::sqrt(double(d_correlations.runs() * d_layout.tx)) /
                              d_correlations.samples();
    d_ridge = float(std::min(edge_error, 0.2) * d_antenna_energy);
}

void StaticFit::sum_received()
{
    const size_t drifts = d_slow_time.drifts();
    const size_t count = d_layout.rx * d_layout.lags;
    d_pool.for_each(d_layout.tx, [&](size_t i, size_t /*worker*/) {
        std::array<cf32*, max_drifts> sums{};
        std::array<cf32, max_drifts> weights;
        for (size_t block = 0; block < d_layout.blocks; ++block) {
            for (size_t drift = 0; drift < drifts; ++drift) {
                sums[drift] = &d_sums[drift * d_layout.block_values() + i * count];
                weights[drift] = d_slow_time.polynomial(drift)[block];
            }
            const cf32* received = d_correlations.received(block) + i * count;
            vectors::mix(&received, 1, weights.data(), sums.data(), drifts, count, block > 0);
        }
    });
}

void StaticFit::sum_normal_matrix()
{
    const size_t drifts = d_slow_time.drifts();
    const size_t tx = d_layout.tx;
    const size_t bins = d_layout.bins;
    const auto part = [&](size_t p, size_t q) {
        return &d_normal[(p * drifts + q) * tx * tx * bins];
    };
    std::fill(d_normal.begin(), d_normal.end(), cf32());
    d_pool.for_each(tx, [&](size_t i, size_t /*worker*/) {
        constexpr size_t batch = 4;
        std::array<const cf32*, batch> sent{};
        std::array<cf32, batch * max_drifts * max_drifts> weights;
        std::array<cf32*, max_drifts * max_drifts> parts{};
        std::array<size_t, batch> blocks{};
        for (size_t block = 0; block < d_layout.blocks;) {
            size_t count = 0;
            for (; block < d_layout.blocks && count < batch; ++block) {
                blocks[count] = block;
                sent[count] = d_correlations.sent(block) + i * tx * bins;
                count += d_correlations.blocks()[block].energy > 0 ? 1 : 0;
            }
            size_t outputs = 0;
            for (size_t p = 0; p < drifts; ++p) {
                for (size_t q = p; q < drifts; ++q, ++outputs) {
                    parts[outputs] = part(p, q) + i * tx * bins;
                    for (size_t at = 0; at < count; ++at) {
                        weights[outputs * count + at] = d_slow_time.polynomial(p)[blocks[at]] *
                                                        d_slow_time.polynomial(q)[blocks[at]] /
                                                        float(bins);
                    }
                }
            }
            vectors::mix(sent.data(), count, weights.data(), parts.data(), outputs, tx * bins,
                         true);
        }
    });
    for (size_t p = 0; p < drifts; ++p) {
        for (size_t q = 0; q < p; ++q) {
            std::copy_n(part(q, p), tx * tx * bins, part(p, q));
        }
    }
    for (size_t entry = 0; entry < drifts * drifts * tx * tx; ++entry) {
        const size_t square = entry % (tx * tx);
        const size_t transposed = entry - square + square % tx * tx + square / tx;
        for (size_t bin = 0; bin < bins; ++bin) {
            d_hermitian[entry * bins + bin] =
                (d_normal[entry * bins + bin] + std::conj(d_normal[transposed * bins + bin])) /
                2.0F;
        }
    }
    d_has_normal = true;
}

void StaticFit::apply(const AlignedVector<cf32>& matrix, const cf32* taps, cf32* out,
                      Worker& worker) const
{
    const size_t tx = d_layout.tx;
    const size_t lags = d_layout.lags;
    const size_t bins = d_layout.bins;
    for (size_t filter = 0; filter < filters(); ++filter) {
        cf32* spectrum = &worker.spectra[filter * bins];
        std::fill(std::copy_n(taps + filter * lags, lags, spectrum), spectrum + bins, cf32());
        worker.fft.forward(spectrum, spectrum);
    }
    cf32* line = worker.line.data();
    for (size_t row = 0; row < filters(); ++row) {
        for (size_t column = 0; column < filters(); ++column) {
            const size_t part = row / tx * d_slow_time.drifts() + column / tx;
            vectors::multiply_add(&matrix[((part * tx + row % tx) * tx + column % tx) * bins],
                                  &worker.spectra[column * bins], line, bins, column > 0);
        }
        worker.fft.inverse(line, line);
        std::copy_n(line, lags, out + row * lags);
    }
}

// Conjugate gradients on the Hermitian part, towards worker.rest, which is used up. Adds the
// solution to worker.step, and returns the energy of the returns that it explains.
double StaticFit::descend(double least_energy, Worker& worker) const
{
    const size_t count = filters() * d_layout.lags;
    cf32* rest = worker.rest.data();
    const double energy = vectors::level(rest, count).energy;
    if (!(energy > least_energy * d_antenna_energy)) {
        return 0;
    }
    // Scaled to a norm of 1, because the products below would overflow a float.
    vectors::rotate(rest, 1 / std::sqrt(energy), 0, rest, count);
    ConjugateGradients& solver = worker.solver;
    solver.start(rest, count);
    const auto apply_with_ridge = [&](const cf32* direction, cf32* image) {
        apply(d_hermitian, direction, image, worker);
        vectors::add_scaled(direction, d_ridge, image, count);
    };
    double explained = 0;
    for (int iteration = 0; iteration < max_iterations; ++iteration) {
        const double fall = solver.step(apply_with_ridge).error_fall;
        explained += fall * energy;
        if (!(fall > 0 && vectors::energy(solver.residual(), count) > solved_share)) {
            break;
        }
    }
    vectors::add_scaled(solver.solution(), float(std::sqrt(energy)), worker.step.data(), count);
    return explained;
}

// Solves one receive antenna's block-Toeplitz normal equations. Refining the solution here, on the
// sums, is far cheaper than another pass over the blocks.
double StaticFit::solve(size_t r, double least_energy, Worker& worker)
{
    const size_t lags = d_layout.lags;
    const size_t bins = d_layout.bins;
    std::fill(worker.step.begin(), worker.step.end(), cf32());
    double energy = 0;
    for (int round = 0; round < max_solves; ++round) {
        for (size_t filter = 0; filter < filters(); ++filter) {
            std::copy_n(&d_sums[(filter * d_layout.rx + r) * lags], lags,
                        &worker.rest[filter * lags]);
        }
        if (round > 0) {
            apply(d_normal, worker.step.data(), worker.explained.data(), worker);
            vectors::add_scaled(worker.explained.data(), -1, worker.rest.data(), filters() * lags);
        }
        const double gain = descend(least_energy, worker);
        energy += gain;
        if (gain < least_energy) {
            break;
        }
    }
    for (size_t filter = 0; filter < filters(); ++filter) {
        const size_t drift = filter / d_layout.tx;
        const cf32* taps = &worker.step[filter * lags];
        cf32* spectrum =
            &d_step_spectra[((drift * d_layout.rx + r) * d_layout.tx + filter % d_layout.tx) *
                            bins];
        std::fill(std::copy_n(taps, lags, spectrum), spectrum + bins, cf32());
        worker.fft.forward(spectrum, spectrum);
        vectors::add_scaled(taps, 1, &d_taps[(filter * d_layout.rx + r) * lags], lags);
    }
    return energy;
}

bool StaticFit::subtract(double least_energy)
{
    sum_received();
    if (!(vectors::level(d_sums.data(), unknowns()).energy > least_energy * d_antenna_energy)) {
        return false;
    }
    if (!d_has_normal) {
        sum_normal_matrix();
    }
    std::array<double, max_antennas> energies{};
    d_pool.for_each(d_layout.rx, [&](size_t r, size_t worker) {
        energies[r] = solve(r, least_energy / double(4 * d_layout.rx), d_workers[worker]);
    });
    d_energy += std::accumulate(energies.begin(), energies.end(), 0.0);
    d_correlations.for_each(
        [&](size_t block, size_t worker) { subtract_block(block, d_workers[worker]); });
    return true;
}

bool StaticFit::is_steady() const
{
    const size_t values = d_layout.block_values();
    return vectors::level(&d_taps[values], unknowns() - values).energy <
           steady_share * vectors::level(d_taps.data(), values).energy;
}

void StaticFit::add_drift(size_t block, cf32 weight, cf32* out) const
{
    const size_t values = d_layout.block_values();
    for (size_t drift = 1; drift < d_slow_time.drifts(); ++drift) {
        vectors::add_scaled(&d_taps[drift * values], weight * d_slow_time.polynomial(drift)[block],
                            out, values);
    }
}

void StaticFit::subtract_block(size_t block, Worker& worker)
{
    const size_t tx = d_layout.tx;
    const size_t lags = d_layout.lags;
    const size_t bins = d_layout.bins;
    const cf32* sent = d_correlations.sent(block);
    cf32* taps = worker.spectra.data();
    cf32* line = worker.line.data();
    for (size_t r = 0; r < d_layout.rx; ++r) {
        std::array<const cf32*, max_drifts> steps{};
        std::array<cf32, max_drifts> weights;
        for (size_t drift = 0; drift < d_slow_time.drifts(); ++drift) {
            steps[drift] = &d_step_spectra[(drift * d_layout.rx + r) * tx * bins];
            weights[drift] = d_slow_time.polynomial(drift)[block] / float(bins);
        }
        vectors::mix(steps.data(), d_slow_time.drifts(), weights.data(), &taps, 1, tx * bins,
                     false);
        for (size_t i = 0; i < tx; ++i) {
            for (size_t j = 0; j < tx; ++j) {
                vectors::multiply_add(sent + (i * tx + j) * bins, taps + j * bins, line, bins,
                                      j > 0);
            }
            worker.fft.inverse(line, line);
            vectors::add_scaled(
                line, -1, d_correlations.received(block) + (i * d_layout.rx + r) * lags, lags);
        }
    }
}

} // namespace gr::otfs_isac::dsp
