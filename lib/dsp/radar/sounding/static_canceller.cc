#include "dsp/radar/sounding/static_canceller.h"

#include "dsp/math/kernels/vectors.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::otfs_isac::dsp {
namespace {

// Each drift term widens the blind zone around zero speed, so short dwells get fewer.
constexpr double linear_drift_from_s = 4e-3;
constexpr double quadratic_drift_from_s = 40e-3;
constexpr size_t least_blocks_per_drift = 8;
constexpr int max_iterations = 50;
constexpr double solved_share = 1e-7;
constexpr int max_solves = 4;

} // namespace

StaticCanceller::StaticCanceller(const DwellLayout& layout, BlockCorrelations& correlations,
                                 size_t threads, double sample_rate_hz)
    : d_layout(layout), d_correlations(correlations), d_sample_rate_hz(sample_rate_hz),
      d_normal(max_drifts * max_drifts * layout.tx * layout.tx * layout.bins),
      d_hermitian(d_normal.size()), d_sums(max_drifts * layout.block_values()),
      d_steps(d_sums.size()), d_step_spectra(max_drifts * layout.pairs() * layout.bins),
      d_mean_taps(layout.block_values()), d_signature(layout.block_values()),
      d_removed(layout.blocks * layout.block_values()), d_phases(layout.blocks),
      d_gain_errors(layout.blocks)
{
    d_polynomials.fill(AlignedVector<cf32>(layout.blocks));
    d_weighted_polynomials = d_polynomials;
    const AlignedVector<cf32> taps(max_drifts * layout.tx * layout.lags);
    d_workers.assign(threads, {Fft(layout.bins),
                               AlignedVector<cf32>(max_drifts * layout.tx * layout.bins),
                               AlignedVector<cf32>(layout.bins),
                               {taps, taps},
                               ConjugateGradients(taps.size())});
}

void StaticCanceller::start()
{
    const double duration_s = d_correlations.spread_samples() / d_sample_rate_hz;
    d_drifts = duration_s > quadratic_drift_from_s ? 3 : (duration_s > linear_drift_from_s ? 2 : 1);
    d_drifts =
        std::clamp<size_t>(d_correlations.blocks().size() / least_blocks_per_drift, 1, d_drifts);
    make_polynomials();
    sum_normal_matrix();
    std::fill(d_mean_taps.begin(), d_mean_taps.end(), cf32());
    std::fill(d_signature.begin(), d_signature.end(), cf32());
    std::fill(d_phases.begin(), d_phases.end(), cf32(1));
    d_energy = 0;
    d_removed_anything = false;
    d_follows_gain = false;
}

void StaticCanceller::make_polynomials()
{
    const auto& blocks = d_correlations.blocks();
    double energy = 0;
    for (const auto& block : blocks) {
        energy += block.energy;
    }
    for (size_t drift = 0; drift < d_drifts; ++drift) {
        cf32* values = d_polynomials[drift].data();
        for (size_t at = 0; at < blocks.size(); ++at) {
            values[at] = float(std::pow(blocks[at].time, drift));
        }
        for (size_t lower = 0; lower < drift; ++lower) {
            const cf64 part =
                vectors::dot(d_weighted_polynomials[lower].data(), values, blocks.size());
            vectors::add_scaled(d_polynomials[lower].data(), cf32(-part), values, blocks.size());
        }
        double norm = 0;
        for (size_t at = 0; at < blocks.size(); ++at) {
            norm += std::norm(values[at]) * blocks[at].energy / energy;
        }
        for (size_t at = 0; at < blocks.size(); ++at) {
            values[at] /= float(std::sqrt(norm));
            d_weighted_polynomials[drift][at] = values[at] * float(blocks[at].energy / energy);
        }
    }
    // The runs' edges leave the summed correlations this far from a Hermitian matrix. A ridge of
    // that size keeps the solver stable in a guard band, and solving again removes its bias.
    const double edge_error = double(d_layout.lags) *
                              std::sqrt(double(d_correlations.runs() * d_layout.tx)) /
                              d_correlations.samples();
    d_ridge = float(std::min(edge_error, 0.2) * energy / double(d_layout.tx));
}

void StaticCanceller::deafen(cf32* weights) const
{
    const size_t count = d_correlations.blocks().size();
    for (size_t drift = 0; drift < d_drifts; ++drift) {
        const cf64 part = vectors::dot(d_weighted_polynomials[drift].data(), weights, count);
        vectors::add_scaled(d_polynomials[drift].data(), cf32(-part), weights, count);
    }
}

void StaticCanceller::clean(cf32* values) const
{
    const size_t count = d_correlations.blocks().size();
    for (size_t drift = 0; drift < d_drifts; ++drift) {
        const cf64 part = vectors::dot(d_polynomials[drift].data(), values, count);
        vectors::add_scaled(d_weighted_polynomials[drift].data(), cf32(-part), values, count);
    }
}

void StaticCanceller::sum_normal_matrix()
{
    const auto& blocks = d_correlations.blocks();
    const size_t tx = d_layout.tx;
    const size_t bins = d_layout.bins;
    const auto part = [&](size_t p, size_t q) {
        return &d_normal[(p * d_drifts + q) * tx * tx * bins];
    };
    constexpr size_t batch = 8;
    for (size_t first = 0; first < blocks.size(); first += batch) {
        const size_t count = std::min(batch, blocks.size() - first);
        std::array<const cf32*, batch> sent{};
        std::array<cf32, batch * max_drifts * max_drifts> weights;
        std::array<cf32*, max_drifts * max_drifts> parts{};
        size_t outputs = 0;
        for (size_t p = 0; p < d_drifts; ++p) {
            for (size_t q = p; q < d_drifts; ++q, ++outputs) {
                parts[outputs] = part(p, q);
                for (size_t at = 0; at < count; ++at) {
                    sent[at] = d_correlations.sent(blocks[first + at]);
                    weights[outputs * count + at] =
                        d_polynomials[p][first + at] * d_polynomials[q][first + at] / float(bins);
                }
            }
        }
        vectors::mix(sent.data(), count, weights.data(), parts.data(), outputs, tx * tx * bins,
                     first > 0);
    }
    for (size_t p = 0; p < d_drifts; ++p) {
        for (size_t q = 0; q < p; ++q) {
            std::copy_n(part(q, p), tx * tx * bins, part(p, q));
        }
    }
    for (size_t entry = 0; entry < d_drifts * d_drifts * tx * tx; ++entry) {
        const size_t square = entry % (tx * tx);
        const size_t transposed = entry - square + square % tx * tx + square / tx;
        for (size_t bin = 0; bin < bins; ++bin) {
            d_hermitian[entry * bins + bin] =
                (d_normal[entry * bins + bin] + std::conj(d_normal[transposed * bins + bin])) /
                2.0F;
        }
    }
}

void StaticCanceller::apply(const AlignedVector<cf32>& matrix, const cf32* taps, cf32* out,
                            Worker& worker) const
{
    const size_t tx = d_layout.tx;
    const size_t lags = d_layout.lags;
    const size_t bins = d_layout.bins;
    const size_t filters = d_drifts * tx;
    for (size_t filter = 0; filter < filters; ++filter) {
        cf32* spectrum = &worker.spectra[filter * bins];
        std::fill(std::copy_n(taps + filter * lags, lags, spectrum), spectrum + bins, cf32());
        worker.fft.forward(spectrum, spectrum);
    }
    cf32* line = worker.line.data();
    for (size_t row = 0; row < filters; ++row) {
        for (size_t column = 0; column < filters; ++column) {
            const size_t part = row / tx * d_drifts + column / tx;
            vectors::multiply_add(&matrix[((part * tx + row % tx) * tx + column % tx) * bins],
                                  &worker.spectra[column * bins], line, bins, column > 0);
        }
        worker.fft.inverse(line, line);
        std::copy_n(line, lags, out + row * lags);
    }
}

// Conjugate gradients on the Hermitian part, towards worker.vectors[0], which is used up. Adds the
// solution to `step`, and returns the energy of the returns that it explains.
double StaticCanceller::descend(cf32* step, Worker& worker) const
{
    const size_t count = unknowns();
    cf32* rest = worker.vectors[0].data();
    // Scaled to a norm of 1, because the products below would overflow a float.
    const double norm = std::sqrt(vectors::level(rest, count).energy);
    if (!(norm > 0)) {
        return 0;
    }
    vectors::rotate(rest, 1 / norm, 0, rest, count);
    ConjugateGradients& solver = worker.solver;
    solver.start(rest, count);
    const auto apply_with_ridge = [&](const cf32* direction, cf32* image) {
        apply(d_hermitian, direction, image, worker);
        vectors::add_scaled(direction, d_ridge, image, count);
    };
    double explained = 0;
    for (int iteration = 0; iteration < max_iterations; ++iteration) {
        const double fall = solver.step(apply_with_ridge).error_fall;
        explained += fall * norm * norm;
        if (!(fall > 0 && vectors::energy(solver.residual(), count) > solved_share)) {
            break;
        }
    }
    vectors::add_scaled(solver.solution(), float(norm), step, count);
    return explained;
}

// Solves one receive antenna's block-Toeplitz normal equations. Refining the solution here, on the
// sums, is far cheaper than another pass over the blocks.
double StaticCanceller::solve(size_t r, double least_energy, Worker& worker)
{
    const size_t lags = d_layout.lags;
    cf32* step = &d_steps[r * unknowns()];
    cf32* explained = worker.vectors[1].data();
    std::fill_n(step, unknowns(), cf32());
    double energy = 0;
    for (int round = 0; round < max_solves; ++round) {
        for (size_t filter = 0; filter < d_drifts * d_layout.tx; ++filter) {
            std::copy_n(&d_sums[(filter * d_layout.rx + r) * lags], lags,
                        &worker.vectors[0][filter * lags]);
        }
        if (round > 0) {
            apply(d_normal, step, explained, worker);
            vectors::add_scaled(explained, -1, worker.vectors[0].data(), unknowns());
        }
        const double gain = descend(step, worker);
        energy += gain;
        if (gain < std::max(least_energy, 1e-12 * energy)) {
            break;
        }
    }
    return energy;
}

bool StaticCanceller::refit(double least_energy)
{
    const auto& blocks = d_correlations.blocks();
    const size_t values = d_layout.block_values();
    std::array<cf32*, max_drifts> sums{};
    std::array<cf32, max_drifts> weights;
    for (size_t at = 0; at < blocks.size(); ++at) {
        for (size_t drift = 0; drift < d_drifts; ++drift) {
            sums[drift] = &d_sums[drift * values];
            weights[drift] = d_polynomials[drift][at] * std::conj(d_phases[at]);
        }
        const cf32* received = d_correlations.received(blocks[at]);
        vectors::mix(&received, 1, weights.data(), sums.data(), d_drifts, values, at > 0);
    }
    Worker& worker = d_workers.front();
    double energy = 0;
    for (size_t r = 0; r < d_layout.rx; ++r) {
        energy += solve(r, least_energy, worker);
    }
    if (!(energy > least_energy)) {
        return false;
    }

    const size_t lags = d_layout.lags;
    const size_t bins = d_layout.bins;
    for (size_t r = 0; r < d_layout.rx; ++r) {
        for (size_t filter = 0; filter < d_drifts * d_layout.tx; ++filter) {
            const size_t drift = filter / d_layout.tx;
            const size_t j = filter % d_layout.tx;
            const cf32* taps = &d_steps[r * unknowns() + filter * lags];
            cf32* spectrum = &d_step_spectra[((drift * d_layout.rx + r) * d_layout.tx + j) * bins];
            std::fill(std::copy_n(taps, lags, spectrum), spectrum + bins, cf32());
            worker.fft.forward(spectrum, spectrum);
            if (drift == 0) {
                vectors::add_scaled(taps, 1, &d_mean_taps[(j * d_layout.rx + r) * lags], lags);
            }
        }
    }
    vectors::add_scaled(d_sums.data(), 1, d_signature.data(), values);
    d_energy = vectors::dot(d_mean_taps.data(), d_signature.data(), values).real();
    d_correlations.for_each([&](size_t at, size_t index) { subtract_block(at, d_workers[index]); });
    d_removed_anything = true;
    return true;
}

void StaticCanceller::subtract_block(size_t at, Worker& worker)
{
    const auto& block = d_correlations.blocks()[at];
    const size_t tx = d_layout.tx;
    const size_t lags = d_layout.lags;
    const size_t bins = d_layout.bins;
    const cf32* sent = d_correlations.sent(block);
    cf32* taps = worker.spectra.data();
    cf32* line = worker.line.data();
    for (size_t r = 0; r < d_layout.rx; ++r) {
        std::array<const cf32*, max_drifts> steps{};
        std::array<cf32, max_drifts> weights;
        for (size_t drift = 0; drift < d_drifts; ++drift) {
            steps[drift] = &d_step_spectra[(drift * d_layout.rx + r) * tx * bins];
            weights[drift] = d_polynomials[drift][at] * d_phases[at] / float(bins);
        }
        vectors::mix(steps.data(), d_drifts, weights.data(), &taps, 1, tx * bins, false);
        for (size_t i = 0; i < tx; ++i) {
            for (size_t j = 0; j < tx; ++j) {
                vectors::multiply_add(sent + (i * tx + j) * bins, taps + j * bins, line, bins,
                                      j > 0);
            }
            worker.fft.inverse(line, line);
            const size_t pair = (i * d_layout.rx + r) * lags;
            cf32* removed = &d_removed[at * d_layout.block_values() + pair];
            const cf32 whole = 1;
            vectors::mix(&line, 1, &whole, &removed, 1, lags, d_removed_anything);
            vectors::add_scaled(line, -1, d_correlations.received(block) + pair, lags);
        }
    }
}

// A moving target disturbs the static returns' amplitude as much as their phase, and so does
// noise. Slow phase noise shows only in sums over many blocks.
bool StaticCanceller::shows_phase_noise() const
{
    const size_t count = d_correlations.blocks().size();
    double size = 0;
    for (size_t at = 0; at < count; ++at) {
        size += std::min(std::norm(d_gain_errors[at]), 4.0);
    }
    constexpr size_t least_groups = 12;
    for (size_t length = 1; size < 0.7 * double(count) && length * least_groups <= count;
         length *= 4) {
        const size_t groups = count / length;
        double in_amplitude = 0;
        double in_phase = 0;
        for (size_t group = 0; group < groups; ++group) {
            cf64 sum = 0;
            for (size_t at = group * length; at < (group + 1) * length; ++at) {
                const cf64 gain = 1.0 + d_gain_errors[at];
                sum += cf64(std::log(std::norm(gain) + 1e-12) / 2, std::arg(gain));
            }
            in_amplitude += sum.real() * sum.real();
            in_phase += sum.imag() * sum.imag();
        }
        if (in_phase > in_amplitude * (1 + 7 / std::sqrt(double(groups)))) {
            return true;
        }
    }
    return false;
}

void StaticCanceller::follow_gain()
{
    if (!d_removed_anything || !(d_energy > 0)) {
        return;
    }
    const auto& blocks = d_correlations.blocks();
    const size_t values = d_layout.block_values();
    d_correlations.for_each([&](size_t at, size_t /*worker*/) {
        const cf64 whole = vectors::dot(d_mean_taps.data(), &d_removed[at * values], values);
        const cf64 left =
            vectors::dot(d_mean_taps.data(), d_correlations.received(blocks[at]), values);
        d_gain_errors[at] = std::norm(whole) > 0 ? left / whole : 0;
    });
    d_follows_gain = d_follows_gain || shows_phase_noise();
    if (!d_follows_gain) {
        return;
    }
    d_correlations.for_each([&](size_t at, size_t /*worker*/) {
        const cf64 gain = 1.0 + d_gain_errors[at];
        // A block that has lost its static returns cannot say how they have turned.
        if (std::norm(gain) > 1e-4) {
            cf32* removed = &d_removed[at * values];
            const auto error = cf32(d_gain_errors[at]);
            vectors::add_scaled(removed, -error, d_correlations.received(blocks[at]), values);
            vectors::add_scaled(removed, error, removed, values);
            d_phases[at] *= cf32(gain / std::abs(gain));
        }
    });
}

} // namespace gr::otfs_isac::dsp
