#include "dsp/radar/sounding/fits/moving_fit.h"

#include "dsp/math/kernels/vectors.h"

#include <array>

namespace gr::otfs_isac::dsp {
namespace {

// An echo also turns between the lag of its peak and that of a sidelobe. A step is exact for one
// Doppler and of first order around it. A turn of x radians over all the lags then leaves at most
// x^4 / 64 of the sidelobes: -27 dB within a group, and -46 dB where the Doppler is taken for zero.
constexpr double group_radians = 0.6;
constexpr double negligible_radians = 0.2;
// A cell is kept this many deviations over the floor, which noise reaches once in 10000 times.
constexpr double gate_deviations = 8;
constexpr double negligible_share = 0.05; // Of the floor
// Of the changes to the two neighbouring blocks, one with this much more energy is a jump.
constexpr double jump_ratio = 10;

} // namespace

MovingFit::MovingFit(const DwellLayout& layout, BlockCorrelations& correlations,
                     const Illumination& illumination, ThreadPool& pool)
    : d_layout(layout), d_correlations(correlations), d_illumination(illumination), d_pool(pool),
      d_chosen(layout.lags), d_lag_phases(layout.lags), d_tap_phases(layout.lags),
      d_lag_turns(layout.lags), d_gains(layout.blocks),
      d_steps(layout.blocks * layout.block_values()), d_taps(d_steps.size())
{
    d_workers.assign(pool.size(),
                     {Fft(layout.bins), DopplerGate(layout.blocks, layout.pairs()),
                      AlignedVector<cf32>(lag_batch * layout.pairs() * (layout.blocks + 8)),
                      AlignedVector<cf32>(layout.block_values()),
                      AlignedVector<cf32>((3 * layout.tx + 1) * layout.bins)});
}

size_t MovingFit::doppler_groups() const
{
    const double highest = pi * double(d_layout.grid.rows) / d_layout.dwell_samples;
    return size_t(std::ceil(highest * double(d_layout.lags) / group_radians));
}

void MovingFit::choose_lags(const LagProfile& profile)
{
    const size_t lags = d_layout.lags;
    size_t strongest = 0;
    for (size_t lag = 0; lag < lags; ++lag) {
        strongest = profile.excess(lag) > profile.excess(strongest) ? lag : strongest;
    }
    const double blocks_in_lags = double(lags) / d_layout.block_samples();
    // Short blocks can hide enough to matter in lags that only the gate's sum over them shows.
    const bool tries_all = profile.hidden_share() > negligible_share;
    cf64 turn = 0;
    for (size_t lag = 0; lag < lags; ++lag) {
        const double apart = std::arg(profile.turn(lag) * std::conj(profile.turn(strongest)));
        const bool in_group =
            profile.excess(lag) > 0 && std::abs(apart) * blocks_in_lags < group_radians;
        d_chosen[lag] = in_group || (tries_all && profile.excess(lag) == 0);
        turn += in_group ? profile.turn(lag) : 0;
    }
    d_doppler = std::arg(turn) / d_layout.block_samples();
    d_turns_within_lags = std::abs(d_doppler) * double(lags) > negligible_radians;
    for (size_t lag = 0; lag < lags; ++lag) {
        const double phase = d_turns_within_lags ? d_doppler * (double(lag) - double(lags) / 2) : 0;
        d_lag_phases[lag] = cf32(std::polar(1.0, phase));
        d_tap_phases[lag] = std::conj(d_lag_phases[lag]);
        d_lag_turns[lag] = {0, float(phase)};
    }
}

// Takes the gain's mean response out of the block, so that the gate does not see it.
void MovingFit::fit_gain(size_t block, const CommonGain& gain)
{
    const size_t values = d_layout.block_values();
    const cf32* response = gain.responses + d_illumination.pattern(block) * values;
    const double energy = vectors::dot(response, response, values).real();
    cf32* received = d_correlations.received(block);
    d_gains[block] = energy > 0 ? cf32(vectors::dot(response, received, values) / energy) : cf32();
    vectors::add_scaled(response, -d_gains[block], received, values);
}

// A batch of lags, from the correlations into the step.
void MovingFit::gate(size_t first_lag, double floor, size_t live_rx, Worker& worker)
{
    const size_t blocks = d_layout.blocks;
    const size_t pairs = d_layout.pairs();
    const size_t stride = worker.columns.size() / (lag_batch * pairs);
    const auto for_each_value = [&](const auto& visit) {
        for (size_t block = 0; block < blocks; ++block) {
            for (size_t pair = 0; pair < pairs; ++pair) {
                const size_t first = (block * pairs + pair) * d_layout.lags + first_lag;
                for (size_t lag = 0; lag < lag_batch; ++lag) {
                    visit(first + lag, worker.columns[(lag * pairs + pair) * stride + block]);
                }
            }
        }
    };
    const cf32* received = d_correlations.received(0);
    for_each_value([&](size_t at, cf32& column) { column = received[at]; });
    // Data sidelobes are alike at all receive antennas, and a beam at all transmit antennas.
    const auto looks = double(std::min(d_layout.tx, live_rx));
    for (size_t lag = 0; lag < lag_batch; ++lag) {
        cf32* columns = &worker.columns[lag * pairs * stride];
        if (d_chosen[first_lag + lag]) {
            worker.gate.apply(columns, stride, floor * (1 + gate_deviations / std::sqrt(looks)));
        } else {
            std::fill_n(columns, pairs * stride, cf32());
        }
    }
    for_each_value([&](size_t at, const cf32& column) { d_steps[at] = column; });
}

// The step's change in a sample, from its neighbours once the chosen Doppler is taken out of them.
void MovingFit::differentiate(size_t block, cf32* slope)
{
    const size_t values = d_layout.block_values();
    const auto& blocks = d_correlations.blocks();
    const auto centre = [&](size_t at) {
        return d_correlations.nominal_centre(at) + blocks[at].offset;
    };
    std::array<const cf32*, 3> steps{step(block), step(block), step(block)};
    std::array<double, 2> apart{};
    std::array<double, 2> change{INFINITY, INFINITY};
    for (size_t side = 0; side < 2; ++side) {
        const size_t other = block + 2 * side - 1;
        if (other < blocks.size() && blocks[other].energy > 0) {
            steps[side] = step(other);
            apart[side] = centre(other) - centre(block);
            const std::array<const cf32*, 2> both{steps[side], steps[2]};
            const std::array<cf32, 2> weights{cf32(std::polar(1.0, -d_doppler * apart[side])), -1};
            vectors::mix(both.data(), 2, weights.data(), &slope, 1, values, false);
            change[side] = vectors::dot(slope, slope, values).real();
        }
    }
    const auto smooth = [&](size_t side) {
        return apart[side] != 0 && change[side] <= jump_ratio * change[1 - side];
    };
    const double span = (smooth(1) ? apart[1] : 0) - (smooth(0) ? apart[0] : 0);
    std::array<cf32, 3> weights{cf32(), cf32(), cf32(0, float(d_doppler))};
    for (size_t side = 0; side < 2; ++side) {
        if (smooth(side)) {
            const double weight = std::copysign(1 / span, apart[side]);
            weights[side] = cf32(weight * std::polar(1.0, -d_doppler * apart[side]));
            weights[2] -= float(weight);
        }
    }
    vectors::mix(steps.data(), 3, weights.data(), &slope, 1, values, false);
}

// With x and y the step and its slope, each times exp(-j w tap), the block's correlations are
//   exp(j w d) (sent * (x + j w tap x - offset y) + moment * y - j w d sent * x).
void MovingFit::add_response(size_t block, float sign, Worker& worker)
{
    const size_t tx = d_layout.tx;
    const size_t lags = d_layout.lags;
    const size_t bins = d_layout.bins;
    differentiate(block, worker.slope.data());
    const auto spectrum = [&](size_t kind, size_t j) {
        return &worker.spectra[(kind * tx + j) * bins];
    };
    const size_t kinds = d_turns_within_lags ? 3 : 2;
    const auto offset = float(d_correlations.blocks()[block].offset);
    const float scale = sign / float(bins);
    cf32* line = spectrum(3, 0);
    for (size_t r = 0; r < d_layout.rx; ++r) {
        for (size_t j = 0; j < tx; ++j) {
            const size_t first = (j * d_layout.rx + r) * lags;
            cf32* x = spectrum(2, j);
            cf32* y = spectrum(1, j);
            vectors::multiply(step(block) + first, d_tap_phases.data(), x, lags);
            vectors::multiply(&worker.slope[first], d_tap_phases.data(), y, lags);
            vectors::combine(x, -offset, y, spectrum(0, j), lags);
            vectors::multiply_add(x, d_lag_turns.data(), spectrum(0, j), lags, true);
            for (size_t kind = 0; kind < kinds; ++kind) {
                std::fill(spectrum(kind, j) + lags, spectrum(kind, j) + bins, cf32());
                worker.lag_fft.forward(spectrum(kind, j), spectrum(kind, j));
            }
        }
        for (size_t i = 0; i < tx; ++i) {
            const auto filter = [&](const cf32* spectra, size_t kind, bool accumulate) {
                for (size_t j = 0; j < tx; ++j) {
                    vectors::multiply_add(spectra + (i * tx + j) * bins, spectrum(kind, j), line,
                                          bins, accumulate || j > 0);
                }
            };
            const auto add = [&](float weight) {
                vectors::multiply(line, d_lag_phases.data(), line, lags);
                vectors::add_scaled(line, weight,
                                    d_correlations.received(block) + (i * d_layout.rx + r) * lags,
                                    lags);
            };
            filter(d_correlations.sent(block), 0, false);
            filter(d_correlations.moment(block), 1, true);
            worker.lag_fft.inverse(line, line);
            add(scale);
            if (d_turns_within_lags) {
                filter(d_correlations.sent(block), 2, false);
                worker.lag_fft.inverse(line, line);
                vectors::multiply(line, d_lag_turns.data(), line, lags);
                add(-scale);
            }
        }
    }
}

void MovingFit::subtract(const LagProfile& profile, size_t live_rx, const CommonGain& gain)
{
    const size_t values = d_layout.block_values();
    choose_lags(profile);
    if (gain.fit != nullptr) {
        d_correlations.for_each([&](size_t block, size_t /*worker*/) { fit_gain(block, gain); });
    }
    d_correlations.for_each(
        [&](size_t block, size_t /*worker*/) { std::fill_n(step(block), values, cf32()); });
    d_pool.for_each(d_layout.lags / lag_batch, [&](size_t batch, size_t worker) {
        const auto first = d_chosen.begin() + ptrdiff_t(batch * lag_batch);
        if (std::find(first, first + lag_batch, true) != first + lag_batch) {
            gate(batch * lag_batch, profile.floor(), live_rx, d_workers[worker]);
        }
    });
    const auto whole_blocks = float(d_correlations.samples() / d_layout.block_samples());
    d_correlations.for_each([&](size_t block, size_t index) {
        Worker& worker = d_workers[index];
        const size_t pattern = d_illumination.pattern(block);
        d_illumination.deconvolve(pattern, whole_blocks, step(block), worker.lag_fft,
                                  worker.spectra.data());
        if (gain.fit != nullptr) {
            vectors::add_scaled(gain.responses + pattern * values, d_gains[block],
                                d_correlations.received(block), values);
            vectors::add_scaled(gain.fit->taps(), d_gains[block] * whole_blocks, step(block),
                                values);
        }
        const cf32* own = step(block);
        cf32* sum = &d_taps[block * values];
        const cf32 weight = 1;
        vectors::mix(&own, 1, &weight, &sum, 1, values, d_has_taps);
        if (gain.fit != nullptr) {
            gain.fit->add_drift(block, d_gains[block] * whole_blocks, step(block));
        }
    });
    d_has_taps = true;
    d_correlations.for_each(
        [&](size_t block, size_t worker) { add_response(block, -1, d_workers[worker]); });
}

void MovingFit::take_back()
{
    const size_t values = d_layout.block_values();
    d_correlations.for_each([&](size_t block, size_t worker) {
        add_response(block, 1, d_workers[worker]);
        vectors::add_scaled(step(block), -1, &d_taps[block * values], values);
    });
}

} // namespace gr::otfs_isac::dsp
