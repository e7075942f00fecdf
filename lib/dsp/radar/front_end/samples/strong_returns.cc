#include "dsp/radar/front_end/samples/strong_returns.h"

#include <array>
#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

// The fit ends after two steps in a row that each gain less than this share of the error left.
constexpr double least_fall_share = 2e-3;

} // namespace

StrongReturns::StrongReturns(const FrontEndLayout& layout, SentSpectrum& spectrum, ThreadPool& pool)
    : d_layout(layout), d_spectrum(spectrum), d_pool(pool),
      d_responses(layout.pairs(), layout.bins), d_marked(layout.pairs(), layout.bins),
      d_aside(layout.pairs(), layout.bins), d_offsets(layout.pairs(), layout.bins),
      d_has_offset(layout.pairs()), d_prediction(layout.rx, layout.max_samples()),
      d_periodograms(layout.rx, layout.bins), d_free(layout.unknowns(), 1), d_falls(layout.rx)
{
    for (size_t worker = 0; worker < pool.size(); ++worker) {
        d_workers.push_back({Fft(layout.bins), ConjugateGradients(layout.unknowns()),
                             Rows<cf32>(layout.tx, layout.bins), Rows<cf32>(layout.tx, layout.bins),
                             Rows<cf32>(1, layout.bins), Rows<cf32>(2, layout.unknowns()),
                             Rows<cf32>(2, layout.max_samples())});
    }
}

void StrongReturns::clear()
{
    for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
        std::fill_n(d_responses[pair], d_layout.bins, cf32());
    }
    release();
}

void StrongReturns::confine(size_t tap, size_t reach)
{
    for (size_t at = 0; at < d_free.size(); ++at) {
        const size_t lag = at % d_layout.lags;
        d_free[at] = lag + reach >= tap && lag <= tap + reach ? 1 : 0;
    }
}

void StrongReturns::precondition(SentSpectrum::Inverse inverse, const cf32* gradient, cf32* out,
                                 size_t worker_index)
{
    vectors::weigh(d_free.data(), gradient, out, d_free.size());
    d_spectrum.precondition(inverse, out, out, worker_index);
    vectors::weigh(d_free.data(), out, out, d_free.size());
}

void StrongReturns::filter(const cf32* const* responses, const cf32* const* inputs, cf32* out,
                           Worker& worker)
{
    const size_t bins = d_layout.bins;
    for (size_t block = 0; block < d_stretch->blocks(); ++block) {
        for (size_t i = 0; i < d_layout.tx; ++i) {
            vectors::multiply_add(responses[i], inputs[i] + block * bins, worker.line[0], bins,
                                  i > 0);
        }
        d_stretch->synthesise(block, worker.line[0], worker.fft, out);
    }
}

void StrongReturns::predict(const FrameStretch& stretch, const cf32* const* inputs)
{
    d_stretch = &stretch;
    d_inputs = inputs;
    d_pool.for_each(d_layout.rx, [&](size_t r, size_t worker) {
        filter(d_responses.data() + r * d_layout.tx, inputs + r * d_layout.tx, d_prediction[r],
               d_workers[worker]);
    });
}

void StrongReturns::perfect_returns(const cf32* gains, Rows<cf32>& out)
{
    d_pool.for_each(d_layout.rx, [&](size_t r, size_t index) {
        Worker& worker = d_workers[index];
        for (size_t i = 0; i < d_layout.tx; ++i) {
            const size_t pair = r * d_layout.tx + i;
            vectors::mix(d_responses.data() + pair, 1, gains + pair, worker.spectra.data() + i, 1,
                         d_layout.bins, false);
            if (d_has_offset[pair]) {
                vectors::add_scaled(d_offsets[pair], 1, worker.spectra[i], d_layout.bins);
            }
        }
        filter(worker.spectra.data(), d_stretch->sent().data(), out[r], worker);
    });
}

void StrongReturns::add_offset(size_t pair, cf32 of_mark, cf32 of_filter)
{
    const std::array<const cf32*, 2> filters{d_marked[pair], d_responses[pair]};
    const std::array<cf32, 2> weights{of_mark, of_filter};
    vectors::mix(filters.data(), filters.size(), weights.data(), d_offsets.data() + pair, 1,
                 d_layout.bins, d_has_offset[pair]);
    d_has_offset[pair] = true;
}

void StrongReturns::correlate(size_t r, const cf32* samples, cf32* taps, float* periodogram,
                              Worker& worker)
{
    const size_t bins = d_layout.bins;
    for (size_t block = 0; block < d_stretch->blocks(); ++block) {
        d_stretch->analyse(block, samples, worker.fft, worker.line[0]);
        for (size_t i = 0; i < d_layout.tx; ++i) {
            vectors::correlate_add(d_inputs[r * d_layout.tx + i] + block * bins, worker.line[0],
                                   worker.sums[i], bins, block > 0);
        }
        if (periodogram != nullptr) {
            vectors::add_power(worker.line[0], periodogram, bins);
        }
    }
    for (size_t i = 0; i < d_layout.tx; ++i) {
        worker.fft.inverse(worker.sums[i], worker.sums[i]);
        std::copy_n(worker.sums[i], d_layout.lags, taps + i * d_layout.lags);
    }
}

void StrongReturns::try_direction(size_t r, const cf32* taps, const float* weights, Worker& worker)
{
    for (size_t i = 0; i < d_layout.tx; ++i) {
        cf32* spectrum = worker.spectra[i];
        std::fill(std::copy_n(taps + i * d_layout.lags, d_layout.lags, spectrum),
                  spectrum + d_layout.bins, cf32());
        worker.fft.forward(spectrum, spectrum);
    }
    filter(worker.spectra.data(), d_inputs + r * d_layout.tx, worker.samples[0], worker);
    vectors::weigh(weights, worker.samples[0], worker.samples[1], d_stretch->samples());
}

void StrongReturns::take_direction(size_t r, double length, Worker& worker)
{
    for (size_t i = 0; i < d_layout.tx; ++i) {
        cf32* response = d_responses[r * d_layout.tx + i];
        vectors::combine(response, length, worker.spectra[i], response, d_layout.bins);
    }
    vectors::combine(d_prediction[r], length, worker.samples[0], d_prediction[r],
                     d_stretch->samples());
}

// The first step of conjugate gradients, without the correlation that only a second would need.
double StrongReturns::descend(size_t r, const float* weights, double relaxation,
                              size_t worker_index)
{
    Worker& worker = d_workers[worker_index];
    precondition(SentSpectrum::gentle, worker.taps[0], worker.taps[1], worker_index);
    try_direction(r, worker.taps[1], weights, worker);
    const double slope = vectors::real_dot(worker.taps[0], worker.taps[1], d_layout.unknowns());
    const double bend =
        vectors::real_dot(worker.samples[0], worker.samples[1], d_stretch->samples());
    if (!(bend > 0)) {
        return 0;
    }
    take_direction(r, relaxation * slope / bend, worker);
    return slope * slope / bend;
}

double StrongReturns::solve(size_t r, const float* weights, double error, size_t steps,
                            size_t worker_index)
{
    Worker& worker = d_workers[worker_index];
    const auto apply = [&](const cf32* taps, cf32* out) {
        try_direction(r, taps, weights, worker);
        correlate(r, worker.samples[1], out, nullptr, worker);
    };
    const auto approximate_inverse = [&](const cf32* gradient, cf32* out) {
        precondition(SentSpectrum::sharp, gradient, out, worker_index);
    };
    worker.solver.start(worker.taps[0], d_layout.unknowns());
    double fall = 0;
    for (size_t step = 0, small_steps = 0; step < steps && small_steps < 2; ++step) {
        const ConjugateGradients::Step taken = worker.solver.step(apply, approximate_inverse);
        if (taken.error_fall == 0) {
            break;
        }
        take_direction(r, taken.alpha, worker);
        fall += taken.error_fall;
        small_steps = taken.error_fall < least_fall_share * (error - fall) ? small_steps + 1 : 0;
    }
    return fall;
}

double StrongReturns::fit(const float* weights, const Rows<cf32>& weighted_error, size_t steps,
                          double relaxation)
{
    d_pool.for_each(d_layout.rx, [&](size_t r, size_t index) {
        std::fill_n(d_periodograms[r], d_layout.bins, 0.0F);
        Worker& worker = d_workers[index];
        correlate(r, weighted_error[r], worker.taps[0], d_periodograms[r], worker);
        d_falls[r] =
            steps == 1 ? descend(r, weights, relaxation, index)
                       : solve(r, weights, vectors::energy(weighted_error[r], d_stretch->samples()),
                               steps, index);
    });
    for (size_t r = 1; r < d_layout.rx; ++r) {
        vectors::combine(d_periodograms[0], 1, d_periodograms[r], d_periodograms[0], d_layout.bins);
    }
    return std::accumulate(d_falls.begin(), d_falls.end(), 0.0);
}

size_t StrongReturns::peak_tap()
{
    Worker& worker = d_workers[0];
    float* profile = d_periodograms[0];
    std::fill_n(profile, d_layout.lags, 0.0F);
    for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
        vectors::weigh(d_spectrum.density(pair % d_layout.tx), d_responses[pair], worker.line[0],
                       d_layout.bins);
        worker.fft.inverse(worker.line[0], worker.line[0]);
        vectors::add_power(worker.line[0], profile, d_layout.lags);
    }
    return size_t(std::max_element(profile, profile + d_layout.lags) - profile);
}

void StrongReturns::add(cf32 amount, const Rows<cf32>& change)
{
    for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
        vectors::add_scaled(change[pair], amount, d_responses[pair], d_layout.bins);
    }
}

void StrongReturns::rotate(cf32 gain)
{
    for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
        vectors::add_scaled(d_responses[pair], gain - 1.0F, d_responses[pair], d_layout.bins);
        vectors::add_scaled(d_marked[pair], gain - 1.0F, d_marked[pair], d_layout.bins);
    }
}

void StrongReturns::mark()
{
    for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
        std::copy_n(d_responses[pair], d_layout.bins, d_marked[pair]);
    }
}

void StrongReturns::return_to_mark() { std::swap(d_responses, d_marked); }

void StrongReturns::scale_mark(const cf64* gains)
{
    for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
        const cf32 gain(gains[pair]);
        vectors::mix(d_marked.data() + pair, 1, &gain, d_responses.data() + pair, 1, d_layout.bins,
                     false);
    }
}

StrongReturns::Change StrongReturns::change(size_t r, size_t i)
{
    const size_t bins = d_layout.bins;
    const cf32* marked = d_marked[r * d_layout.tx + i];
    cf32* difference = d_workers[0].line[0];
    cf32* weighted = d_workers[0].sums[0];
    vectors::combine(response(r, i), -1, marked, difference, bins);
    Change result;
    vectors::weigh(d_spectrum.density(i), difference, weighted, bins);
    result.change = vectors::real_dot(weighted, difference, bins);
    vectors::weigh(d_spectrum.density(i), marked, weighted, bins);
    result.power = vectors::real_dot(weighted, marked, bins);
    if (result.power > 0) {
        result.gain += vectors::dot(weighted, difference, bins) / result.power;
    }
    return result;
}

} // namespace gr::otfs_isac::dsp
