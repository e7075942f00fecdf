#include "dsp/radar/dwell/dwell_echoes.h"

#include "dsp/kernels/complex_vectors.h"
#include "dsp/radar/grid_layout.h"
#include "dsp/radar/line_peak.h"

#include <cmath>
#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

// A projection follows an echo's walk in steps of this many samples.
constexpr double walk_step = 1.0 / 16;
// An echo that static removal takes whole would have an unbounded amplitude without this.
constexpr double least_kept_share = 0.01;

// Every term is a factor times a power of time, on the signal or on one of its slopes.
enum Shape : size_t { plain, delay_slope, sine_slope };
struct TermForm {
    Shape shape;
    size_t power;
    cf64 factor;
};

// Time runs from -1/2 to 1/2 over the dwell.
std::array<TermForm, term::count> term_forms(double dwell_samples)
{
    return {{{plain, 0, 1},
             {delay_slope, 0, 1},
             {plain, 1, {0, two_pi * dwell_samples}},
             {sine_slope, 0, 1},
             {delay_slope, 1, 1},
             {plain, 2, {0, pi}}}};
}

} // namespace

DwellEchoes::DwellEchoes(const DwellLayout& layout, BlockCorrelations& correlations,
                         const StaticCanceller* canceller, size_t slots, size_t threads)
    : d_layout(layout), d_correlations(correlations), d_canceller(canceller),
      d_spectrum(layout.bins), d_delay_slope(layout.bins), d_lag_phases(layout.lags),
      d_pair_weights(2 * layout.pairs()), d_pair_values(layout.pairs())
{
    for (size_t bin = 0; bin < layout.bins; ++bin) {
        d_delay_slope[bin] = {
            0, float(-two_pi * double(signed_bin(bin, layout.bins)) / double(layout.bins))};
    }
    const AlignedVector<cf32> line(layout.bins);
    const AlignedVector<cf32> series(layout.blocks);
    d_slots.assign(slots, {{}, {}, {}, line, series, {series, series, series}, series, {}});
    d_workers.assign(threads, {VectorFft(layout.bins), {line, line, line, line}});
    d_kernels.fill(line);
    d_beams.fill(line);
    d_block_projections.fill(series);
}

void DwellEchoes::start(const ArrayModel& array)
{
    d_array = &array;
    const size_t bins = d_layout.bins;
    std::fill(d_spectrum.begin(), d_spectrum.end(), cf32());
    double first = 0;
    double second = 0;
    for (const auto& block : d_correlations.blocks()) {
        first += block.energy * block.centre;
        second += block.energy * (block.centre * block.centre + block.variance);
        for (size_t i = 0; i < d_layout.tx; ++i) {
            vectors::add_scaled(d_correlations.sent(block) + i * (d_layout.tx + 1) * bins,
                                float(1 / (array.sent_energy() * double(bins))), d_spectrum.data(),
                                bins);
        }
    }
    d_centre = first / array.sent_energy();
    d_spread = std::sqrt(12 * std::max(second / array.sent_energy() - d_centre * d_centre, 1.0));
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

double DwellEchoes::time_of(size_t at) const
{
    return (d_correlations.blocks()[at].centre - d_centre) / d_layout.dwell_samples;
}

void DwellEchoes::place(size_t index, const Position& position, const Profile* taps)
{
    Slot& slot = d_slots[index];
    const size_t tx = d_layout.tx;
    const size_t bins = d_layout.bins;
    slot.position = position;
    d_array->tx_steering(position[term::sine], slot.tx.data(), &slot.tx[tx]);
    d_array->rx_steering(position[term::sine], slot.rx.data(), &slot.rx[d_layout.rx]);
    vectors::delay_spectrum(d_layout.band_filter.data(), 1,
                            position[term::delay] - double(d_layout.first_lag), slot.filter.data(),
                            bins);
    if (taps != nullptr) {
        cf32* response = d_kernels[0].data();
        wrap_profile(*taps, response, bins);
        d_workers.front().fft.forward(response, response);
        vectors::multiply(slot.filter.data(), response, slot.filter.data(), bins);
    }

    const auto& blocks = d_correlations.blocks();
    const double doppler = position[term::doppler];
    const double energy = d_array->echo_energy(position[term::sine]) / double(d_array->live_rx());
    double variance = -1;
    double loss = 1;
    for (size_t at = 0; at < blocks.size(); ++at) {
        if (blocks[at].variance != variance) {
            variance = blocks[at].variance;
            loss = sinc(doppler * std::sqrt(12 * variance));
        }
        const double time = time_of(at);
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
        make_kernels(slot, 0);
        slot.on_static = match(d_canceller->signature(), pair_weights(slot));
    }
}

void DwellEchoes::make_kernels(const Slot& slot, double extra_delay)
{
    const size_t bins = d_layout.bins;
    vectors::delay_spectrum(slot.filter.data(), 1 / double(bins), extra_delay, d_kernels[0].data(),
                            bins);
    vectors::multiply(d_kernels[0].data(), d_delay_slope.data(), d_kernels[1].data(), bins);
    const double doppler = slot.position[term::doppler];
    const double first_lag = double(d_layout.first_lag) - slot.position[term::delay];
    for (AlignedVector<cf32>& kernel : d_kernels) {
        d_workers.front().fft.inverse(kernel.data(), kernel.data());
        vectors::rotate(kernel.data(), std::polar(1.0, two_pi * doppler * first_lag), doppler,
                        kernel.data(), d_layout.lags);
    }
}

const cf32* DwellEchoes::pair_weights(const Slot& slot)
{
    const size_t tx = d_layout.tx;
    const size_t rx = d_layout.rx;
    for (size_t i = 0; i < tx; ++i) {
        for (size_t r = 0; r < rx; ++r) {
            d_pair_weights[i * rx + r] = std::conj(slot.tx[i] * slot.rx[r]);
            d_pair_weights[(tx + i) * rx + r] =
                std::conj(slot.tx[tx + i] * slot.rx[r] + slot.tx[i] * slot.rx[rx + r]);
        }
    }
    return d_pair_weights.data();
}

void DwellEchoes::beamform(const cf32* values, const cf32* weights, size_t beams)
{
    for (size_t pair = 0; pair < d_pair_values.size(); ++pair) {
        d_pair_values[pair] = values + pair * d_layout.lags;
    }
    const std::array<cf32*, 2> outputs{d_beams[0].data(), d_beams[1].data()};
    vectors::mix(d_pair_values.data(), d_pair_values.size(), weights, outputs.data(), beams,
                 d_layout.lags, false);
}

// One block's correlations with each Shape.
std::array<cf64, 3> DwellEchoes::match(const cf32* values, const cf32* weights)
{
    beamform(values, weights, 2);
    return {vectors::dot(d_kernels[0].data(), d_beams[0].data(), d_layout.lags),
            vectors::dot(d_kernels[1].data(), d_beams[0].data(), d_layout.lags),
            vectors::dot(d_kernels[0].data(), d_beams[1].data(), d_layout.lags)};
}

Terms DwellEchoes::project(size_t index)
{
    const Slot& slot = d_slots[index];
    const auto& blocks = d_correlations.blocks();
    const cf32* weights = pair_weights(slot);
    long steps = 0;
    for (size_t at = 0; at < blocks.size(); ++at) {
        const long wanted = std::lround(slot.position[term::walk] * time_of(at) / walk_step);
        if (at == 0 || wanted != steps) {
            steps = wanted;
            make_kernels(slot, double(steps) * walk_step);
        }
        const std::array<cf64, 3> shapes = match(d_correlations.received(blocks[at]), weights);
        for (size_t shape = 0; shape < shapes.size(); ++shape) {
            d_block_projections[shape][at] = cf32(shapes[shape]);
        }
    }
    Terms projections;
    const auto forms = term_forms(d_layout.dwell_samples);
    for (size_t p = 0; p < term::count; ++p) {
        projections[p] = std::conj(forms[p].factor) *
                         vectors::dot(slot.weights[forms[p].power].data(),
                                      d_block_projections[forms[p].shape].data(), blocks.size());
    }
    cf32* parts = d_block_projections[plain].data();
    if (d_canceller != nullptr) {
        d_canceller->clean(parts);
    }
    vectors::correlate_add(slot.phasors.data(), parts, parts, blocks.size(), false);
    return projections;
}

Profile DwellEchoes::profile(size_t index)
{
    const Slot& slot = d_slots[index];
    const auto& blocks = d_correlations.blocks();
    const size_t bins = d_layout.bins;
    const cf32* weights = pair_weights(slot);
    Worker& worker = d_workers.front();
    cf32* sum = worker.lines[0].data();
    cf32* line = worker.lines[1].data();
    std::fill_n(sum, bins, cf32());
    for (size_t at = 0; at < blocks.size();) {
        const auto steps_at = [&](size_t block) {
            return std::lround(slot.position[term::walk] * time_of(block) / walk_step);
        };
        const long steps = steps_at(at);
        std::fill_n(line, bins, cf32());
        for (; at < blocks.size() && steps_at(at) == steps; ++at) {
            beamform(d_correlations.received(blocks[at]), weights, 1);
            vectors::add_scaled(d_beams[0].data(), std::conj(slot.weights[0][at]), line,
                                d_layout.lags);
        }
        const double doppler = slot.position[term::doppler];
        const double first_lag = double(d_layout.first_lag) - slot.position[term::delay];
        vectors::rotate(line, std::polar(1.0, -two_pi * doppler * first_lag), -doppler, line,
                        d_layout.lags);
        worker.fft.forward(line, line);
        vectors::delay_spectrum(line, 1 / double(bins), -double(steps) * walk_step, line, bins);
        vectors::correlate_add(slot.filter.data(), line, sum, bins, true);
    }
    worker.fft.inverse(sum, sum);
    return unwrap_profile(sum, bins);
}

Autocorrelation DwellEchoes::autocorrelation(size_t index)
{
    const Slot& slot = d_slots[index];
    cf32* line = d_kernels[0].data();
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
    const Slot& left = d_slots[left_index];
    const Slot& right = d_slots[right_index];
    const size_t count = d_correlations.blocks().size();
    const size_t tx = d_layout.tx;
    const size_t rx = d_layout.rx;

    std::array<std::array<cf64, time_powers>, time_powers> in_time;
    cf32* weighted = d_block_projections[1].data();
    for (size_t q = 0; q < time_powers; ++q) {
        vectors::multiply(left.shares.data(), right.shares.data(), weighted, count);
        vectors::multiply(weighted, right.weights[q].data(), weighted, count);
        for (size_t p = 0; p < time_powers; ++p) {
            in_time[p][q] = vectors::dot(left.weights[p].data(), weighted, count);
        }
    }
    std::array<cf64, 3> in_delay{}; // By the number of slopes
    for (size_t bin = 0; bin < d_layout.bins; ++bin) {
        const auto product =
            cf64(std::conj(left.filter[bin]) * right.filter[bin] * d_spectrum[bin]);
        const cf64 slope = d_delay_slope[bin];
        in_delay = {in_delay[0] + product, in_delay[1] + product * slope,
                    in_delay[2] + product * slope * slope};
    }
    const auto on_arrays = [&](size_t left_tx, size_t left_rx, size_t right_tx, size_t right_rx) {
        return d_array->tx_product(&left.tx[left_tx * tx], &right.tx[right_tx * tx]) *
               vectors::dot(&left.rx[left_rx * rx], &right.rx[right_rx * rx], rx);
    };
    const std::array<std::array<cf64, 2>, 2> in_space{
        {{on_arrays(0, 0, 0, 0), on_arrays(0, 0, 1, 0) + on_arrays(0, 0, 0, 1)},
         {on_arrays(1, 0, 0, 0) + on_arrays(0, 1, 0, 0),
          on_arrays(1, 0, 1, 0) + on_arrays(1, 0, 0, 1) + on_arrays(0, 1, 1, 0) +
              on_arrays(0, 1, 0, 1)}}};

    const bool gain_follows = d_canceller != nullptr && d_canceller->follows_gain();
    const double static_weight = gain_follows ? (1 - least_kept_share) / d_canceller->energy() : 0;
    const auto forms = term_forms(d_layout.dwell_samples);
    TermProducts products;
    for (size_t p = 0; p < term::count; ++p) {
        for (size_t q = 0; q < term::count; ++q) {
            const Shape one = forms[p].shape;
            const Shape other = forms[q].shape;
            // The slope is imaginary, so conjugating the left one changes its sign.
            const cf64 in_block =
                (one == delay_slope ? -1.0 : 1.0) *
                    in_delay[size_t(one == delay_slope) + size_t(other == delay_slope)] *
                    in_space[size_t(one == sine_slope)][size_t(other == sine_slope)] -
                static_weight * left.on_static[one] * std::conj(right.on_static[other]);
            products[p][q] = std::conj(forms[p].factor) * forms[q].factor * in_block *
                             in_time[forms[p].power][forms[q].power];
        }
    }
    if (left_index == right_index && d_canceller != nullptr) {
        cf64& energy = products[term::signal][term::signal];
        energy = std::max(energy.real(), least_kept_share * (in_delay[0] * in_space[0][0]).real());
    }
    return products;
}

void DwellEchoes::subtract(size_t index, const Terms& weights)
{
    const Slot& slot = d_slots[index];
    const double doppler = slot.position[term::doppler];
    const double first_lag = double(d_layout.first_lag) - slot.position[term::delay];
    std::fill(d_lag_phases.begin(), d_lag_phases.end(), cf32(-1));
    vectors::rotate(d_lag_phases.data(), std::polar(1.0, two_pi * doppler * first_lag), doppler,
                    d_lag_phases.data(), d_layout.lags);
    d_correlations.for_each(
        [&](size_t at, size_t worker) { subtract_block(slot, weights, at, d_workers[worker]); });
}

void DwellEchoes::subtract_block(const Slot& slot, const Terms& weights, size_t at, Worker& worker)
{
    const auto& block = d_correlations.blocks()[at];
    const size_t tx = d_layout.tx;
    const size_t rx = d_layout.rx;
    const size_t bins = d_layout.bins;
    const double time = time_of(at);
    const auto forms = term_forms(d_layout.dwell_samples);
    std::array<cf64, 3> by_shape{};
    const std::array<double, time_powers> powers{1, time, time * time};
    for (size_t p = 0; p < term::count; ++p) {
        by_shape[forms[p].shape] += weights[p] * forms[p].factor * powers[forms[p].power];
    }
    cf32* filter = worker.lines[0].data();
    cf32* sloped_filter = worker.lines[1].data();
    vectors::delay_spectrum(slot.filter.data(), cf64(slot.phasors[at]) / double(bins),
                            slot.position[term::walk] * time, filter, bins);
    vectors::multiply(filter, d_delay_slope.data(), sloped_filter, bins);

    // The best straight line through the Doppler phasor within the block, over its mean.
    const double radians = two_pi * slot.position[term::doppler];
    const double turn = radians * radians * block.variance;
    const cf32 on_moment(0, float(radians * (1 + turn / 5 + 2 * turn * turn / 35)));
    const cf32 on_sent = 1.0F - on_moment * float(block.offset);
    // The first transmit beam carries the signal and the transmit array's slope. The second is the
    // bare signal, for the slopes in delay and of the receive array.
    const bool sloped = by_shape[sine_slope] != 0.0;
    std::array<cf32, 4 * max_antennas> tx_weights;
    for (size_t j = 0; j < tx; ++j) {
        const auto first =
            cf32(by_shape[plain] * cf64(slot.tx[j]) + by_shape[sine_slope] * cf64(slot.tx[tx + j]));
        tx_weights[j] = first * on_sent;
        tx_weights[tx + j] = first * on_moment;
        tx_weights[2 * tx + j] = slot.tx[j] * on_sent;
        tx_weights[3 * tx + j] = slot.tx[j] * on_moment;
    }
    std::array<cf32, 2 * max_antennas> rx_weights;
    const size_t signals = sloped ? 2 : 1;
    for (size_t r = 0; r < rx; ++r) {
        rx_weights[r * signals] = slot.rx[r];
        if (sloped) {
            rx_weights[r * signals + 1] = slot.rx[rx + r] * cf32(by_shape[sine_slope]);
        }
    }
    const std::array<cf32*, 2> beams{worker.lines[2].data(), worker.lines[3].data()};
    const bool delayed = by_shape[delay_slope] != 0.0;
    if (delayed) {
        const auto weight = cf32(by_shape[delay_slope]);
        vectors::mix(&sloped_filter, 1, &weight, &sloped_filter, 1, bins, false);
    }
    for (size_t i = 0; i < tx; ++i) {
        std::array<const cf32*, 2 * max_antennas> spectra;
        std::array<cf32*, max_antennas> outputs;
        for (size_t j = 0; j < tx; ++j) {
            spectra[j] = d_correlations.sent(block) + (i * tx + j) * bins;
            spectra[tx + j] = d_correlations.moment(block) + (i * tx + j) * bins;
        }
        vectors::mix(spectra.data(), 2 * tx, tx_weights.data(), beams.data(),
                     sloped || delayed ? 2 : 1, bins, false);
        vectors::multiply(beams[0], filter, beams[0], bins);
        if (delayed) {
            vectors::multiply_add(beams[1], sloped_filter, beams[0], bins, true);
        }
        if (sloped) {
            vectors::multiply(beams[1], filter, beams[1], bins);
        }
        for (size_t signal = 0; signal < signals; ++signal) {
            worker.fft.inverse(beams[signal], beams[signal]);
            vectors::multiply(beams[signal], d_lag_phases.data(), beams[signal], d_layout.lags);
        }
        for (size_t r = 0; r < rx; ++r) {
            outputs[r] = d_correlations.received(block) + (i * rx + r) * d_layout.lags;
        }
        vectors::mix(beams.data(), signals, rx_weights.data(), outputs.data(), rx, d_layout.lags,
                     true);
    }
}

} // namespace gr::otfs_isac::dsp
