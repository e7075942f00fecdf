#include "dsp/radar/sounding/dwell_echoes.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/model/grid_layout.h"
#include "dsp/radar/model/line_peak.h"

#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

// An echo that static removal takes whole would have an unbounded amplitude without this.
constexpr double least_kept_share = 0.01;

} // namespace

DwellEchoes::DwellEchoes(const DwellLayout& layout, BlockCorrelations& correlations,
                         const StaticCanceller* canceller, size_t slots, size_t threads)
    : d_layout(layout), d_correlations(correlations), d_canceller(canceller),
      d_spectrum(layout.bins), d_delay_slope(layout.bins), d_pair_weights(2 * layout.pairs())
{
    for (size_t bin = 0; bin < layout.bins; ++bin) {
        d_delay_slope[bin] = {
            0, float(-two_pi * double(signed_bin(bin, layout.bins)) / double(layout.bins))};
    }
    const AlignedVector<cf32> line(layout.bins);
    const AlignedVector<cf32> series(layout.blocks);
    const AlignedVector<cf32> lags(layout.lags);
    d_slots.assign(slots,
                   {{}, {}, {}, line, line, lags, series, {series, series, series}, series, {}});
    d_workers.assign(threads, {Fft(layout.bins),
                               {line, line},
                               std::nullopt,
                               {lags, lags},
                               std::vector<const cf32*>(layout.pairs())});
    d_block_projections.fill(series);
}

void DwellEchoes::start(const ArrayModel& array)
{
    d_array = &array;
    const size_t bins = d_layout.bins;
    std::fill(d_spectrum.begin(), d_spectrum.end(), cf32());
    for (size_t i = 0; i < d_layout.tx; ++i) {
        vectors::add_scaled(d_correlations.mean_sent() + i * (d_layout.tx + 1) * bins,
                            1 / float(bins), d_spectrum.data(), bins);
    }
    d_band_share = 0;
    cf64 neighbours = 0;
    for (size_t bin = 0; bin < bins; ++bin) {
        d_spectrum[bin].imag(0);
        const double share = d_spectrum[bin].real();
        d_band_share += share * std::norm(d_layout.band_filter[bin]);
        neighbours += share * std::polar(1.0, two_pi * double(bin) / double(bins));
    }
    d_band_share = std::max(d_band_share, 1e-6);
    d_neighbour_correlation = std::abs(neighbours);
}

void DwellEchoes::place(size_t index, const Position& position, const Profile* taps)
{
    PlacedEcho& slot = d_slots[index];
    const size_t tx = d_layout.tx;
    const size_t bins = d_layout.bins;
    slot.position = position;
    d_array->tx_steering(position[term::sine], slot.tx.data(), &slot.tx[tx]);
    d_array->rx_steering(position[term::sine], slot.rx.data(), &slot.rx[d_layout.rx]);
    vectors::delay_spectrum(d_layout.band_filter.data(), 1,
                            position[term::delay] - double(d_layout.first_lag), slot.filter.data(),
                            bins);
    if (taps != nullptr) {
        cf32* response = d_workers.front().kernels[0].data();
        wrap_profile(*taps, response, bins);
        d_workers.front().fft.forward(response, response);
        vectors::multiply(slot.filter.data(), response, slot.filter.data(), bins);
    }

    const auto& blocks = d_correlations.blocks();
    const double doppler = position[term::doppler];
    vectors::multiply(slot.filter.data(), d_delay_slope.data(), slot.sloped_filter.data(), bins);
    const double first_lag = double(d_layout.first_lag) - position[term::delay];
    std::fill(slot.lag_phases.begin(), slot.lag_phases.end(), cf32(1));
    vectors::rotate(slot.lag_phases.data(), std::polar(1.0, two_pi * doppler * first_lag), doppler,
                    slot.lag_phases.data(), d_layout.lags);
    const double energy = d_array->echo_energy(position[term::sine]) / double(d_array->live_rx());
    double variance = -1;
    double loss = 1;
    for (size_t at = 0; at < blocks.size(); ++at) {
        if (blocks[at].variance != variance) {
            variance = blocks[at].variance;
            loss = sinc(doppler * std::sqrt(12 * variance));
        }
        const double time = blocks[at].time;
        const double turns =
            (doppler * d_layout.dwell_samples + position[term::chirp] * time / 2) * time;
        slot.phasors[at] =
            float(loss) * std::polar(1.0F, float(two_pi * (turns - std::round(turns))));
        slot.weights[0][at] = slot.phasors[at];
        slot.weights[1][at] = slot.phasors[at] * float(time);
        slot.weights[2][at] = slot.phasors[at] * float(time * time);
        const cf64* gram = d_correlations.gram(blocks[at]);
        double sent = 0;
        for (size_t i = 0; i < tx; ++i) {
            sent += gram[i * tx + i].real() * std::norm(slot.tx[i]);
            for (size_t j = 0; j < i; ++j) {
                sent += 2 * (cf64(std::conj(slot.tx[i]) * slot.tx[j]) * gram[i * tx + j]).real();
            }
        }
        slot.shares[at] = float(std::sqrt(std::max(sent, 0.0) / energy));
    }
    if (d_canceller != nullptr) {
        for (AlignedVector<cf32>& weights : slot.weights) {
            d_canceller->deafen(weights.data());
        }
    }
    slot.on_static = {};
    if (d_canceller != nullptr && d_canceller->follows_gain()) {
        aim(slot);
        slot.on_static = match(slot, d_canceller->signature(), 0, d_workers.front());
    }
}

void DwellEchoes::aim(const PlacedEcho& echo)
{
    const size_t tx = d_layout.tx;
    const size_t rx = d_layout.rx;
    for (size_t i = 0; i < tx; ++i) {
        for (size_t r = 0; r < rx; ++r) {
            d_pair_weights[i * rx + r] = std::conj(echo.tx[i] * echo.rx[r]);
            d_pair_weights[(tx + i) * rx + r] =
                std::conj(echo.tx[tx + i] * echo.rx[r] + echo.tx[i] * echo.rx[rx + r]);
        }
    }
    for (Worker& worker : d_workers) {
        worker.walk_steps.reset();
    }
}

void DwellEchoes::beamform(const cf32* values, size_t beams, Worker& worker) const
{
    for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
        worker.pair_values[pair] = values + pair * d_layout.lags;
    }
    const std::array<cf32*, 2> outputs{worker.beams[0].data(), worker.beams[1].data()};
    vectors::mix(worker.pair_values.data(), d_layout.pairs(), d_pair_weights.data(), outputs.data(),
                 beams, d_layout.lags, false);
}

// One block's products with each shape of the echo that was last aimed at.
PlacedEcho::ByShape DwellEchoes::match(const PlacedEcho& echo, const cf32* values, double time,
                                       Worker& worker) const
{
    const size_t lags = d_layout.lags;
    if (const long steps = echo.walk_steps(time); worker.walk_steps != steps) {
        worker.walk_steps = steps;
        for (size_t index = 0; index < 2; ++index) {
            cf32* kernel = worker.kernels[index].data();
            vectors::delay_spectrum((index == 0 ? echo.filter : echo.sloped_filter).data(),
                                    1 / double(d_layout.bins),
                                    double(steps) * PlacedEcho::walk_step, kernel, d_layout.bins);
            worker.fft.inverse(kernel, kernel);
            vectors::multiply(kernel, echo.lag_phases.data(), kernel, lags);
        }
    }
    beamform(values, 2, worker);
    return {vectors::dot(worker.kernels[0].data(), worker.beams[0].data(), lags),
            vectors::dot(worker.kernels[1].data(), worker.beams[0].data(), lags),
            vectors::dot(worker.kernels[0].data(), worker.beams[1].data(), lags)};
}

Terms DwellEchoes::project(size_t index)
{
    const PlacedEcho& slot = d_slots[index];
    const auto& blocks = d_correlations.blocks();
    aim(slot);
    d_correlations.for_each([&](size_t at, size_t worker) {
        const PlacedEcho::ByShape shapes =
            match(slot, d_correlations.received(blocks[at]), blocks[at].time, d_workers[worker]);
        for (size_t shape = 0; shape < shapes.size(); ++shape) {
            d_block_projections[shape][at] = cf32(shapes[shape]);
        }
    });
    Terms projections;
    const auto forms = PlacedEcho::forms(d_layout.dwell_samples);
    for (size_t p = 0; p < term::count; ++p) {
        projections[p] = std::conj(forms[p].factor) *
                         vectors::dot(slot.weights[forms[p].power].data(),
                                      d_block_projections[forms[p].shape].data(), blocks.size());
    }
    cf32* parts = d_block_projections[PlacedEcho::plain].data();
    if (d_canceller != nullptr) {
        d_canceller->clean(parts);
    }
    vectors::correlate_add(slot.phasors.data(), parts, parts, blocks.size(), false);
    return projections;
}

Profile DwellEchoes::profile(size_t index)
{
    const PlacedEcho& slot = d_slots[index];
    const auto& blocks = d_correlations.blocks();
    const size_t bins = d_layout.bins;
    aim(slot);
    Worker& worker = d_workers.front();
    cf32* sum = worker.kernels[0].data();
    cf32* line = worker.kernels[1].data();
    std::fill_n(sum, bins, cf32());
    for (size_t at = 0; at < blocks.size();) {
        const long steps = slot.walk_steps(blocks[at].time);
        std::fill_n(line, bins, cf32());
        for (; at < blocks.size() && slot.walk_steps(blocks[at].time) == steps; ++at) {
            beamform(d_correlations.received(blocks[at]), 1, worker);
            vectors::add_scaled(worker.beams[0].data(), std::conj(slot.weights[0][at]), line,
                                d_layout.lags);
        }
        vectors::correlate_add(slot.lag_phases.data(), line, line, d_layout.lags, false);
        worker.fft.forward(line, line);
        vectors::delay_spectrum(line, 1 / double(bins), -double(steps) * PlacedEcho::walk_step,
                                line, bins);
        vectors::correlate_add(slot.filter.data(), line, sum, bins, true);
    }
    worker.fft.inverse(sum, sum);
    return unwrap_profile(sum, bins);
}

Autocorrelation DwellEchoes::autocorrelation(size_t index)
{
    const PlacedEcho& slot = d_slots[index];
    cf32* line = d_workers.front().kernels[0].data();
    vectors::correlate_add(slot.filter.data(), slot.filter.data(), line, d_layout.bins, false);
    vectors::multiply(line, d_spectrum.data(), line, d_layout.bins);
    d_workers.front().fft.inverse(line, line);
    const double energy = products(index, index)[term::signal][term::signal].real();
    Autocorrelation lags;
    vectors::rotate(line, energy / line[0].real(), 0, lags.data(), lags.size());
    return lags;
}

TermProducts DwellEchoes::products(size_t left_index, size_t right_index)
{
    const PlacedEcho& left = d_slots[left_index];
    const PlacedEcho& right = d_slots[right_index];
    const size_t count = d_correlations.blocks().size();
    const size_t tx = d_layout.tx;
    const size_t rx = d_layout.rx;

    using InTime = std::array<std::array<cf64, PlacedEcho::time_powers>, PlacedEcho::time_powers>;
    cf32* shares = d_block_projections[2].data();
    const auto over_time = [&] {
        InTime sums;
        cf32* weighted = d_block_projections[1].data();
        for (size_t q = 0; q < PlacedEcho::time_powers; ++q) {
            vectors::multiply(shares, right.weights[q].data(), weighted, count);
            for (size_t p = 0; p < PlacedEcho::time_powers; ++p) {
                sums[p][q] = vectors::dot(left.weights[p].data(), weighted, count);
            }
        }
        return sums;
    };
    vectors::multiply(left.shares.data(), right.shares.data(), shares, count);
    const InTime in_time = over_time();
    std::array<cf64, 3> in_delay{}; // By the number of slopes
    for (size_t bin = 0; bin < d_layout.bins; ++bin) {
        const auto product =
            cf64(std::conj(left.filter[bin]) * right.filter[bin] * d_spectrum[bin]);
        const cf64 slope = d_delay_slope[bin];
        in_delay = {in_delay[0] + product, in_delay[1] + product * slope,
                    in_delay[2] + product * slope * slope};
    }
    // Indexed by whether each side is the slope in the sine, which has a part from each array.
    std::array<std::array<cf64, 2>, 2> received;
    for (size_t sides = 0; sides < 4; ++sides) {
        received[sides / 2][sides % 2] =
            vectors::dot(&left.rx[sides / 2 * rx], &right.rx[sides % 2 * rx], rx);
    }
    const auto in_space = [&](const cf64* gram, size_t one, size_t other) {
        cf64 sum = 0;
        for (size_t left_tx = 0; left_tx <= one; ++left_tx) {
            for (size_t right_tx = 0; right_tx <= other; ++right_tx) {
                sum += gram_product(gram, &left.tx[left_tx * tx], &right.tx[right_tx * tx], tx) *
                       received[one - left_tx][other - right_tx];
            }
        }
        return sum;
    };
    std::array<std::array<InTime, 2>, 2> in_space_time;
    for (size_t sides = 0; sides < 4; ++sides) {
        InTime& sums = in_space_time[sides / 2][sides % 2];
        if (d_correlations.steady()) {
            const cf64 spatial = in_space(d_correlations.gram(), sides / 2, sides % 2);
            for (size_t p = 0; p < sums.size(); ++p) {
                std::transform(in_time[p].begin(), in_time[p].end(), sums[p].begin(),
                               [&](cf64 value) { return value * spatial; });
            }
            continue;
        }
        for (size_t at = 0; at < count; ++at) {
            shares[at] = cf32(
                in_space(d_correlations.gram(d_correlations.blocks()[at]), sides / 2, sides % 2));
        }
        sums = over_time();
    }

    const bool gain_follows = d_canceller != nullptr && d_canceller->follows_gain();
    const double static_weight = gain_follows ? (1 - least_kept_share) / d_canceller->energy() : 0;
    const auto forms = PlacedEcho::forms(d_layout.dwell_samples);
    TermProducts products;
    for (size_t p = 0; p < term::count; ++p) {
        for (size_t q = 0; q < term::count; ++q) {
            const PlacedEcho::Shape one = forms[p].shape;
            const PlacedEcho::Shape other = forms[q].shape;
            // The slope is imaginary, so conjugating the left one changes its sign.
            const cf64 along_delay = (one == PlacedEcho::delay_slope ? -1.0 : 1.0) *
                                     in_delay[size_t(one == PlacedEcho::delay_slope) +
                                              size_t(other == PlacedEcho::delay_slope)];
            const InTime& sums = in_space_time[size_t(one == PlacedEcho::sine_slope)]
                                              [size_t(other == PlacedEcho::sine_slope)];
            const cf64 shared =
                static_weight * left.on_static[one] * std::conj(right.on_static[other]);
            products[p][q] = std::conj(forms[p].factor) * forms[q].factor *
                             (along_delay * sums[forms[p].power][forms[q].power] -
                              shared * in_time[forms[p].power][forms[q].power]);
        }
    }
    if (left_index == right_index && d_canceller != nullptr) {
        cf64& energy = products[term::signal][term::signal];
        energy = std::max(energy.real(),
                          least_kept_share *
                              (in_delay[0] * in_space(d_correlations.gram(), 0, 0)).real());
    }
    return products;
}

} // namespace gr::otfs_isac::dsp
