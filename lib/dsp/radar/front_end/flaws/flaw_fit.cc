#include "dsp/radar/front_end/flaws/flaw_fit.h"

#include "dsp/math/linear_algebra.h"
#include "dsp/radar/front_end/samples/kernels.h"

#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

// A term is not worth its work below this share of the error: 0.1 dB. One that is formed at twice
// the sample rate takes twice the work.
constexpr double least_term_share = 0.025;
// Noise lets a path's best tap explain 2.5 samples' worth, or 10 if it fills a quarter of the band.
constexpr double chance_samples = 25;
// Bounds the work, and the noise that the fit adds to every later frame: 3% at 8192 samples.
constexpr size_t max_unknowns = 256;
constexpr size_t least_samples_per_unknown = 16;
// Sums in single precision are right to about this share, so the matrix stays positive.
constexpr double least_damping = 1e-5;
// Steps are damped as if a tap's were this small, in power. One path of leakage hardly tells a
// receive image from a transmit one, and noise would make a large pair that cancels only there.
constexpr double tap_variance = 1e-4;
// The weights and h, and so the normal matrix, hardly change while this much of the error remains.
constexpr double same_matrix_ratio = 0.5;

} // namespace

FlawFit::FlawFit(const FrontEndLayout& layout, ChainFlaws& flaws, const StrongReturns& returns,
                 ThreadPool& pool)
    : d_layout(layout), d_flaws(flaws), d_returns(returns), d_pool(pool), d_explained(layout.rx),
      d_matrices(layout.rx), d_falls(layout.rx)
{
    for (std::vector<cf64>& matrix : d_matrices) {
        matrix.reserve(max_unknowns * max_unknowns);
    }
    for (size_t index = 0; index < pool.size(); ++index) {
        Worker worker{Fft(layout.bins),
                      Rows<cf32>(1, layout.bins),
                      Rows<cf32>(all_terms * layout.tx, layout.max_samples()),
                      Rows<cf32>(2, layout.max_samples()),
                      {},
                      {},
                      std::vector<cf64>(max_unknowns),
                      std::vector<cf64>(max_unknowns)};
        worker.filters.reserve(max_unknowns);
        worker.matrix.reserve(max_unknowns * max_unknowns);
        d_workers.push_back(std::move(worker));
    }
}

flaw::Memory FlawFit::memory(size_t term)
{
    return term == receive_image ? ChainFlaws::receive_memory : flaw::memory(term);
}

size_t FlawFit::unknowns(const Choice& terms) const
{
    size_t count = 0;
    for (size_t term = 0; term < all_terms; ++term) {
        count += terms[term] ? paths(term) * memory(term).taps : 0;
    }
    return count;
}

FlawFit::Choice FlawFit::included() const
{
    return Choice(d_flaws.terms().to_ulong()).set(receive_image, d_flaws.has_receive_image());
}

// An order is tried only once the one below it is in. A form that is in competes with its order's
// other form, which would else be taken in for what the first has yet to fit.
FlawFit::Choice FlawFit::candidates() const
{
    const Choice present = included();
    Choice result;
    result.set(flaw::image).set(receive_image).set(flaw::power).set(flaw::aliased_power);
    for (size_t order = 0; order < flaw::orders; ++order) {
        if (present[flaw::power + order] || present[flaw::aliased_power + order]) {
            const size_t next = std::min(order + 1, flaw::orders - 1);
            result.set(flaw::slope).set(flaw::power + next).set(flaw::aliased_power + next);
        }
    }
    Choice missing = result & ~present;
    for (size_t order = 0; order < flaw::orders; ++order) {
        if (missing[flaw::power + order] || missing[flaw::aliased_power + order]) {
            missing.set(flaw::power + order).set(flaw::aliased_power + order);
        }
    }
    return missing;
}

const cf32* FlawFit::make_regressor(const Problem& problem, size_t r, size_t path, size_t term,
                                    Worker& worker)
{
    FrameStretch& stretch = problem.stretch;
    cf32* regressor = worker.regressors[term * d_layout.tx + path];
    if (term == receive_image) {
        front_end_kernels::conjugate(stretch.received()[r], stretch.samples() + flaw::max_taps,
                                     regressor);
        return regressor;
    }
    const size_t bins = d_layout.bins;
    const size_t antenna = d_flaws.antenna(path);
    for (size_t block = 0; block < stretch.blocks(); ++block) {
        const cf32* spectrum = d_flaws.basis().spectra(antenna, term) + block * bins;
        if (d_flaws.is_direct(path)) {
            vectors::delay_spectrum(spectrum, 1, double(d_flaws.peak_tap()), worker.line[0], bins);
        } else {
            vectors::multiply(d_returns.response(r, antenna), spectrum, worker.line[0], bins);
        }
        stretch.synthesise(block, worker.line[0], worker.fft, regressor);
    }
    return regressor;
}

double FlawFit::explained(const Problem& problem, size_t r, size_t term, Worker& worker)
{
    const size_t samples = problem.stretch.samples();
    double sum = 0;
    for (size_t path = 0; path < paths(term); ++path) {
        const cf32* regressor = make_regressor(problem, r, path, term, worker);
        vectors::weigh(problem.weights, regressor, worker.weighted[0], samples);
        const double energy = vectors::real_dot(regressor, worker.weighted[0], samples);
        double best = 0;
        for (size_t tap = 0; tap < memory(term).taps; ++tap) {
            best = std::max(best, std::norm(vectors::dot(regressor - memory(term).first - tap,
                                                         problem.weighted_error[r], samples)));
        }
        sum += energy > 0 ? best / energy : 0;
    }
    return sum;
}

FlawFit::Choice FlawFit::choose(const Problem& problem, const Choice& candidates, double error)
{
    d_pool.for_each(d_layout.rx, [&](size_t r, size_t worker) {
        for (size_t term = 0; term < all_terms; ++term) {
            d_explained[r][term] =
                candidates[term] ? explained(problem, r, term, d_workers[worker]) : 0;
        }
    });
    const size_t samples = problem.stretch.samples();
    std::array<double, all_terms> sums{};
    for (size_t r = 0; r < d_layout.rx; ++r) {
        std::transform(sums.begin(), sums.end(), d_explained[r].begin(), sums.begin(),
                       std::plus<>());
    }
    //  An order's two forms are much alike, so only the better is taken in one step.
    for (size_t order = 0; order < flaw::orders; ++order) {
        double& plain = sums[flaw::power + order];
        double& aliased = sums[flaw::aliased_power + order];
        (plain < aliased ? plain : aliased) = 0;
    }
    const size_t affordable = std::min(max_unknowns, samples / least_samples_per_unknown);
    Choice chosen = included();
    for (size_t rank = 0; rank < all_terms; ++rank) {
        const auto term = size_t(std::max_element(sums.begin(), sums.end()) - sums.begin());
        const double chance = chance_samples * double(paths(term)) / double(samples);
        const bool oversampled = term >= flaw::power && term < flaw::aliased_power;
        if (sums[term] > std::max((oversampled ? 2 : 1) * least_term_share, chance) * error &&
            unknowns(Choice(chosen).set(term)) <= affordable) {
            chosen.set(term);
        }
        sums[term] = 0;
    }
    return chosen;
}

void FlawFit::sum_normal_matrix(const Problem& problem, size_t size, Worker& worker,
                                std::vector<cf64>& matrix)
{
    namespace kernels = front_end_kernels;
    static_assert(flaw::max_taps <= kernels::max_lags);
    const size_t samples = problem.stretch.samples();
    const size_t padded = kernels::cells_for(samples) * kernels::cell_samples;
    const cf32 quarter_turn(0, 1);
    matrix.resize(size * size);
    size_t row = 0;
    for (const Filter& filter : worker.filters) {
        for (size_t tap = 0; tap < filter.taps; ++tap, ++row) {
            vectors::weigh(problem.weights, filter.regressor - tap, worker.weighted[0], padded);
            vectors::mix(worker.weighted.data(), 1, &quarter_turn, worker.weighted.data() + 1, 1,
                         padded, false);
            cf64* line = &matrix[row * size];
            size_t column = 0;
            for (const Filter* other = worker.filters.data(); column <= row; ++other) {
                kernels::lagged_dots(worker.weighted[0], worker.weighted[1], other->regressor,
                                     other->taps, samples, line + column);
                column += other->taps;
            }
            for (column = 0; column < row; ++column) {
                matrix[column * size + row] = std::conj(line[column]);
            }
            line[row] = line[row].real() > 0 ? line[row].real() : 1;
        }
    }
}

double FlawFit::solve(const Problem& problem, size_t r, bool keeps_matrix, size_t worker_index)
{
    Worker& worker = d_workers[worker_index];
    const Choice terms = included();
    const auto for_each_filter = [&](const auto& body) {
        for (size_t term = 0; term < all_terms; ++term) {
            for (size_t path = 0; terms[term] && path < paths(term); ++path) {
                body(path, term);
            }
        }
    };
    worker.filters.clear();
    size_t size = 0;
    for_each_filter([&](size_t path, size_t term) {
        const cf32* regressor = make_regressor(problem, r, path, term, worker) - memory(term).first;
        worker.filters.push_back({regressor, memory(term).taps});
        for (size_t tap = 0; tap < memory(term).taps; ++tap) {
            worker.gradient[size++] =
                vectors::dot(regressor - tap, problem.weighted_error[r], problem.stretch.samples());
        }
    });
    if (!keeps_matrix) {
        sum_normal_matrix(problem, size, worker, d_matrices[r]);
    }
    const size_t samples = problem.stretch.samples();
    const double error = vectors::energy(problem.weighted_error[r], samples);
    const double error_share =
        error > 0 ? error / (error + vectors::energy(d_returns.prediction()[r], samples)) : 0;
    const double damping = least_damping + error_share / (double(samples) * tap_variance);
    worker.matrix = d_matrices[r];
    for (size_t row = 0; row < size; ++row) {
        worker.matrix[row * (size + 1)] *= 1 + damping;
    }
    std::copy_n(worker.gradient.begin(), size, worker.taps.begin());
    if (!solve_positive_definite(worker.matrix.data(), worker.taps.data(), size)) {
        return 0;
    }

    const cf64* taps = worker.taps.data();
    for_each_filter([&](size_t path, size_t term) {
        if (term == receive_image) {
            d_flaws.adjust_receive_image(r, taps);
        } else {
            d_flaws.adjust(r, path, term, taps, worker_index);
        }
        taps += memory(term).taps;
    });
    double fall = 0;
    for (size_t row = 0; row < size; ++row) {
        fall += (std::conj(worker.gradient[row]) * worker.taps[row]).real();
    }
    return fall;
}

double FlawFit::improve(FrameStretch& stretch, const float* weights,
                        const Rows<cf32>& weighted_error)
{
    const Problem problem{stretch, weights, weighted_error};
    const Choice tried = candidates();
    stretch.reload_received();
    d_flaws.basis().make(stretch, flaw::Terms((tried | included()).to_ulong()));
    double error = 0;
    for (size_t r = 0; r < d_layout.rx; ++r) {
        error += vectors::energy(weighted_error[r], stretch.samples());
    }
    const Choice chosen = choose(problem, tried, error);
    if (chosen.none()) {
        return 0;
    }
    const bool keeps_matrix = chosen == included() && error > same_matrix_ratio * d_matrix_error;
    d_matrix_error = keeps_matrix ? d_matrix_error : error;
    d_flaws.include(flaw::Terms(chosen.to_ulong()), chosen[receive_image]);
    d_pool.for_each(d_layout.rx, [&](size_t r, size_t worker) {
        d_falls[r] = solve(problem, r, keeps_matrix, worker);
    });
    return std::accumulate(d_falls.begin(), d_falls.end(), 0.0);
}

} // namespace gr::otfs_isac::dsp
