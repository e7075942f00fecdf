#include "dsp/link/estimation/tap_estimator.h"

#include "dsp/math/interpolation.h"

#include <cstring>
#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t span_margin_taps = 24;
// What may lie beyond each end of the span: of the earlier profile, and over one tap's noise.
constexpr double negligible_tail_share = 2e-4;
constexpr double negligible_tail_snr = 20;
// A false tap costs little, but a false term slows all that follows.
constexpr double tap_nats = 2;
constexpr double term_nats = 6;
// A tap whose prior is so far below its own noise would be shrunk to nothing.
constexpr double least_tap_snr = 0.1;
// Further steps are not worth it once one explains less than this share of the noise.
constexpr double least_step_gain = 0.1;
// The window's highest sidelobe is at -31 dB.
constexpr double least_peak_share = 1e-3;

} // namespace

TapEstimator::TapEstimator(const Waveform& waveform, size_t max_tx, size_t rx)
    : d_bins(waveform.grid_bins()), d_grid(waveform), d_transform(waveform),
      d_detector(d_grid.size), d_earlier(d_grid.size), d_seen(d_grid.size), d_detected(d_grid.size),
      d_solver(TimeBasis::max_terms * max_tx * d_grid.size),
      d_column_weights(waveform.doppler_bins), d_leaked_weights(waveform.doppler_bins),
      d_tap_powers(d_grid.size), d_gradient(TimeBasis::max_terms * max_tx * d_grid.size),
      d_weighted(d_bins), d_change(d_bins), d_filter_changes(TimeBasis::max_terms * max_tx, d_bins)
{
    d_candidates.reserve(d_grid.size);
    d_filters.reserve(TimeBasis::max_terms);
    while (d_filters.size() < TimeBasis::max_terms) {
        d_filters.emplace_back(d_grid.size);
    }
    d_antennas.reserve(rx);
    while (d_antennas.size() < rx) {
        d_antennas.push_back(
            {DelayProfile(d_grid.size), {TimeBasis::max_terms * max_tx, d_grid.size}});
    }
}

// Widens the span, but not for the false taps that noise leaves at any delay.
void TapEstimator::cover(const DelayProfile& profile, double negligible_power)
{
    profile.sum(d_tap_powers);
    const auto tail = [negligible_power](const auto& tap, const auto& last) {
        double left = negligible_power;
        return size_t(std::find_if(tap, last, [&](float power) { return (left -= power) < 0; }) -
                      tap);
    };
    const size_t first = tail(d_tap_powers.begin(), d_tap_powers.end());
    const size_t end = d_grid.size - tail(d_tap_powers.rbegin(), d_tap_powers.rend());
    if (first < end) {
        const size_t low = (std::max(first, span_margin_taps) - span_margin_taps) / 2 * 2;
        d_span = {d_span.size() > 0 ? std::min(low, d_span.first) : low,
                  std::clamp(end + span_margin_taps, d_span.end, d_grid.size)};
    }
}

void TapEstimator::start(const DelayProfile& earlier, ptrdiff_t later)
{
    d_significance = 0;
    d_seen.set_terms(0);
    d_earlier.set_terms(0);
    d_earlier.add(earlier, 1, later);
    d_span = {};
    cover(d_earlier, negligible_tail_share * d_earlier.power());
    for (Antenna& antenna : d_antennas) {
        antenna.priors.set_terms(0);
        antenna.error_power = 0;
    }
}

void TapEstimator::fold_weights(const float* weights)
{
    const size_t columns = d_column_weights.size();
    std::fill(d_column_weights.begin(), d_column_weights.end(), 0.0F);
    float* const sums = d_column_weights.data();
    for (size_t first = 0; first < d_bins; first += columns) {
        std::transform(sums, sums + columns, weights + first, sums, std::plus<>());
    }
}

// Of one antenna's known signal over the noise, in the bins to which the term spreads it.
double TapEstimator::energy(size_t term, const KnownSignal& known, size_t tx)
{
    double sum = 1e-9;
    for (size_t column = 0; column < d_column_weights.size(); ++column) {
        sum += (term == 0 ? d_column_weights : d_leaked_weights)[column] *
               (1 - known.variances[column]);
    }
    return sum / double(tx);
}

void TapEstimator::correlate(size_t term, const KnownSignal& known, FadingChannel& channel,
                             cf32* out)
{
    const cf32* const part = channel.basis().adjoint(term);
    for (size_t tx = 0; tx < channel.tx(); ++tx) {
        d_transform.correlate(known.spectra[tx], part,
                              out + (term * channel.tx() + tx) * d_span.size());
    }
}

// Leaves the correlations in d_gradient.
void TapEstimator::detect(const KnownSignal& known, const Effort& effort, FadingChannel& channel,
                          Antenna& antenna)
{
    const size_t needed = std::max({effort.terms, antenna.priors.terms(), size_t(1)});
    d_terms = needed;
    d_transform.set_span(d_span);
    d_detected.set_terms(0);
    channel.basis().load(d_weighted.data());
    for (size_t term = 0; term < std::min(d_terms + effort.empty_terms, TimeBasis::max_terms);
         ++term) {
        TimeBasis::PerTerm alone{};
        alone[term] = 1;
        channel.basis().leak(alone, d_column_weights, d_leaked_weights);
        d_energies[term] = energy(term, known, channel.tx());
        correlate(term, known, channel, d_gradient.data());
        d_detector.start(d_span.size(), d_energies[term]);
        for (size_t row = term * channel.tx(); row < (term + 1) * channel.tx(); ++row) {
            if (term >= antenna.priors.terms()) {
                std::fill_n(antenna.taps[row], d_grid.size, cf32());
            }
            d_detector.add(antenna.taps[row] + d_span.first, &d_gradient[row * d_span.size()]);
        }
        d_detected.set_terms(term + 1);
        const double significance = d_detector.detect(term < needed ? tap_nats : term_nats,
                                                      d_staleness, d_detected[term] + d_span.first);
        d_significance = std::max(d_significance, significance);
        d_terms = significance > 1 ? std::max(d_terms, term + 1) : d_terms;
    }
    d_detected.set_terms(d_terms);
    antenna.priors.set_terms(d_terms);
}

// A tap stays once it has been fitted, so that the residual holds.
void TapEstimator::admit_taps(size_t term, double earlier_scale, Antenna& antenna)
{
    float* const priors = antenna.priors[term];
    const float* const detected = d_detected[term];
    const float* const earlier = d_earlier[term];
    const auto scale = float(term < d_earlier.terms() ? earlier_scale : 0);
    const auto least = float(least_tap_snr / d_energies[term]);
    size_t room = TapFilter::max_odd_taps;
    d_candidates.clear();
    for (size_t tap = d_span.first; tap < d_span.end; ++tap) {
        const float power = std::max(detected[tap], scale * earlier[tap]);
        if (priors[tap] > 0) {
            priors[tap] = std::max({power, priors[tap] / 4, least});
            room -= tap % 2;
        } else if (power > least && tap % 2 == 1) {
            d_candidates.emplace_back(power, tap);
        } else if (power > least) {
            priors[tap] = power;
        }
    }
    const auto last = d_candidates.begin() + ptrdiff_t(std::min(room, d_candidates.size()));
    std::nth_element(d_candidates.begin(), last, d_candidates.end(), std::greater<>());
    std::for_each(d_candidates.begin(), last,
                  [&](const auto& candidate) { priors[candidate.second] = candidate.first; });
}

// After a look at every delay, the fit takes only the span that has taps.
void TapEstimator::narrow(const TapSpan& least, Antenna& antenna, size_t rows)
{
    d_span = least;
    cover(antenna.priors,
          std::min(negligible_tail_snr / d_energies[0], antenna.priors.power() / 4));
    for (size_t term = 0; term < d_terms; ++term) {
        std::fill_n(antenna.priors[term], d_span.first, 0.0F);
        std::fill(antenna.priors[term] + d_span.end, antenna.priors[term] + d_grid.size, 0.0F);
    }
    for (size_t row = 0; row < rows; ++row) {
        std::memmove(&d_gradient[row * d_span.size()],
                     &d_gradient[row * d_grid.size + d_span.first], d_span.size() * sizeof(cf32));
    }
}

void TapEstimator::refine(const KnownSignal& known, const NoiseModel& noise, const Effort& effort,
                          FadingChannel& channel, Rows<cf32>& residuals)
{
    d_seen.set_terms(0);
    for (size_t rx = 0; rx < d_antennas.size(); ++rx) {
        Antenna& antenna = d_antennas[rx];
        fold_weights(noise.weights()[rx]);
        d_staleness = noise.excess(rx);
        vectors::weigh(noise.weights()[rx], residuals[rx], d_weighted.data(), d_bins);
        const TapSpan near = d_span;
        const bool looks_everywhere =
            near.size() == 0 || (effort.empty_terms > 0 && !effort.stays_near);
        d_span = looks_everywhere ? TapSpan{0, d_grid.size} : near;
        detect(known, effort, channel, antenna);
        d_seen.add(d_detected, 1, 0);
        const double earlier_scale = d_detected.power() / (d_earlier.power() + 1e-30);
        for (size_t term = 0; term < d_terms; ++term) {
            admit_taps(term, earlier_scale, antenna);
        }
        if (looks_everywhere) {
            narrow(near, antenna, d_terms * channel.tx());
        }
        channel.grow(d_terms);
        solve(rx, known, noise.weights()[rx], effort.steps, channel, residuals[rx]);
        channel.measure(rx);
    }
}

// Leaves the taps' filters in d_filter_changes, and the known signal through them in d_change.
void TapEstimator::predict(const cf32* taps, const KnownSignal& known, FadingChannel& channel)
{
    TimeBasis& basis = channel.basis();
    if (d_filters[0].empty()) {
        std::fill(d_change.begin(), d_change.end(), cf32());
    }
    for (size_t term = 0; term < d_terms; ++term) {
        for (size_t tx = 0; tx < channel.tx() && !d_filters[term].empty(); ++tx) {
            const size_t row = term * channel.tx() + tx;
            cf32* const band = d_filter_changes[row];
            d_transform.to_band(taps + row * d_span.size(), band);
            vectors::multiply_add(band, known.spectra[tx],
                                  term == 0 ? d_change.data() : basis.input(), d_bins, tx > 0);
        }
        if (term > 0 && !d_filters[term].empty()) {
            basis.add(term);
        }
    }
    basis.finish(d_change.data());
}

void TapEstimator::solve(size_t rx, const KnownSignal& known, const float* weights, size_t steps,
                         FadingChannel& channel, cf32* residual)
{
    Antenna& antenna = d_antennas[rx];
    const size_t taps = d_span.size();
    const size_t rows = d_terms * channel.tx();
    // Calls action(index in the solver's vector, tap, prior) for the taps that are fitted.
    const auto for_each_tap = [&](const auto& action) {
        for (size_t row = 0; row < rows; ++row) {
            const float* const priors = antenna.priors[row / channel.tx()];
            for (size_t tap = d_span.first; tap < d_span.end; ++tap) {
                if (priors[tap] > 0) {
                    action(row * taps + tap - d_span.first, antenna.taps[row][tap], priors[tap]);
                }
            }
        }
    };
    for_each_tap([&](size_t index, cf32 tap, float prior) { d_gradient[index] -= tap / prior; });
    antenna.error_power = 0;
    for (size_t term = 0; term < d_terms; ++term) {
        d_filters[term].set(antenna.priors[term] + d_span.first, taps, d_energies[term]);
        // The taps too weak to be admitted hold about as much again.
        antenna.error_power += 2 * d_filters[term].error_power();
    }
    d_transform.set_span(d_span);
    d_solver.start(d_gradient.data(), rows * taps);

    // Noise is measured in the columns that weigh most, so a gain counts against their bins.
    const double weight = std::reduce(d_column_weights.begin(), d_column_weights.end(), 0.0);
    const double heaviest = *std::max_element(d_column_weights.begin(), d_column_weights.end());
    const double least_fall =
        least_step_gain * weight / heaviest * double(d_bins) / double(d_column_weights.size());
    const auto precondition = [&](const cf32* in, cf32* out) {
        for (size_t row = 0; row < rows; ++row) {
            d_filters[row / channel.tx()].apply(in + row * taps, out + row * taps, taps);
        }
    };
    const auto apply = [&](const cf32* direction, cf32* out) {
        predict(direction, known, channel);
        vectors::weigh(weights, d_change.data(), d_weighted.data(), d_bins);
        double curvature = vectors::real_dot(d_change.data(), d_weighted.data(), d_bins);
        for_each_tap([&](size_t index, cf32 /*tap*/, float prior) {
            curvature += std::norm(direction[index]) / prior;
        });
        const double slope = vectors::real_dot(direction, d_solver.residual(), rows * taps);
        steps = slope * slope < least_fall * curvature ? 0 : steps - 1;
        if (steps == 0) { // The last step needs only its length, which this gives
            const double norm = vectors::energy(direction, rows * taps) + 1e-30;
            vectors::combine(direction, curvature / norm - 1, direction, out, rows * taps);
            return;
        }
        channel.basis().load(d_weighted.data());
        std::fill_n(out, rows * taps, cf32());
        for (size_t term = 0; term < d_terms; ++term) {
            if (!d_filters[term].empty()) {
                correlate(term, known, channel, out);
            }
        }
        for_each_tap([&](size_t index, cf32 /*tap*/, float prior) {
            out[index] += direction[index] / prior;
        });
    };
    while (steps > 0) {
        const double length = d_solver.step(apply, precondition).alpha;
        if (length == 0) {
            break;
        }
        vectors::combine(residual, -length, d_change.data(), residual, d_bins);
        for (size_t row = 0; row < rows; ++row) {
            cf32* const filter = channel.filter(rx, row / channel.tx(), row % channel.tx());
            if (!d_filters[row / channel.tx()].empty()) {
                vectors::combine(filter, length, d_filter_changes[row], filter, d_bins);
            }
        }
    }
    for_each_tap(
        [&](size_t index, cf32& tap, float /*prior*/) { tap += d_solver.solution()[index]; });
}

double TapEstimator::delay_deviation_bins()
{
    d_seen.sum(d_tap_powers);
    std::array<double, 3> moments{1e-30, 0, 0};
    for (size_t tap = d_span.first; tap < d_span.end; ++tap) {
        const double delay = double(tap) / 2;
        moments[0] += d_tap_powers[tap];
        moments[1] += d_tap_powers[tap] * delay;
        moments[2] += d_tap_powers[tap] * delay * delay;
    }
    return std::sqrt(std::max(moments[2] / moments[0] - std::pow(moments[1] / moments[0], 2), 0.0));
}

void TapEstimator::find_peaks(const FadingChannel& channel, const NoiseModel& noise,
                              std::vector<ChannelPeak>& peaks)
{
    struct Look {
        double power = 1e-30;
        double doppler = 0; ///< Times the power
    };
    const auto look = [&](size_t tap) {
        Look sum;
        for (size_t rx = 0; rx < d_antennas.size(); ++rx) {
            const double scale = 1 / (noise.power(rx) * double(channel.tx()));
            for (size_t tx = 0; tx < channel.tx(); ++tx) {
                std::array<cf32, TimeBasis::max_terms> gains;
                for (size_t term = 0; term < d_antennas[rx].priors.terms(); ++term) {
                    gains[term] = TapDetector::windowed(
                        d_antennas[rx].taps[term * channel.tx() + tx], d_grid.size, tap);
                    sum.power += scale * std::norm(gains[term]);
                    if (term > 0) {
                        sum.doppler += scale * doppler_weight(term - 1) *
                                       (std::conj(gains[term - 1]) * gains[term]).imag();
                    }
                }
            }
        }
        return sum;
    };
    d_seen.sum(d_tap_powers);
    const float least =
        *std::max_element(d_tap_powers.begin(), d_tap_powers.end()) * least_peak_share;
    d_candidates.clear();
    for (size_t tap = d_span.first + 1; tap + 1 < d_span.end; ++tap) {
        const float power = d_tap_powers[tap];
        if (power > std::max(least, d_tap_powers[tap - 1]) && power >= d_tap_powers[tap + 1]) {
            d_candidates.emplace_back(power, tap);
        }
    }
    std::sort(d_candidates.begin(), d_candidates.end(), std::greater<>());
    d_candidates.resize(std::min(d_candidates.size(), max_peaks));
    peaks.clear();
    for (auto [power, tap] : d_candidates) {
        // The profile is older than the taps, and may have its peak a tap aside.
        std::array<Look, 3> looks{look(tap - 1), look(tap), look(tap + 1)};
        if (looks[0].power > std::max(looks[1].power, looks[2].power) && tap > 1) {
            looks = {look(--tap - 1), looks[0], looks[1]};
        } else if (looks[2].power > looks[1].power) {
            looks = {looks[1], looks[2], look(++tap + 1)};
        }
        const double before = std::log(looks[0].power / looks[1].power);
        const double after = std::log(looks[2].power / looks[1].power);
        const double offset = parabola_peak(before, 0, after);
        const double delay_bins = (double(d_grid.first) + double(tap) + offset) / 2;
        const auto is_same = [&](const ChannelPeak& peak) { return peak.delay_bins == delay_bins; };
        if (std::max(before, after) <= 0 && std::none_of(peaks.begin(), peaks.end(), is_same)) {
            peaks.push_back(
                {delay_bins, looks[1].doppler / looks[1].power,
                 looks[1].power * std::exp(std::min((after - before) * offset / 4, 0.1))});
        }
    }
    std::sort(peaks.begin(), peaks.end(),
              [](const auto& a, const auto& b) { return a.power > b.power; });
}

} // namespace gr::otfs_isac::dsp
