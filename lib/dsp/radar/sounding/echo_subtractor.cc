#include "dsp/radar/sounding/echo_subtractor.h"

#include "dsp/math/kernels/vectors.h"

namespace gr::otfs_isac::dsp {

EchoSubtractor::EchoSubtractor(const DwellLayout& layout, BlockCorrelations& correlations,
                               size_t threads)
    : d_layout(layout), d_correlations(correlations)
{
    const AlignedVector<cf32> line(layout.bins);
    d_workers.assign(threads, {Fft(layout.bins),
                               {line, line, line, line},
                               AlignedVector<cf32>(3 * layout.block_values()),
                               std::nullopt});
}

// What to add to one block.
PlacedEcho::ByShape EchoSubtractor::by_shape(const PlacedEcho& echo, const Terms& weights,
                                             size_t at) const
{
    const double time = d_correlations.blocks()[at].time;
    const std::array<double, PlacedEcho::time_powers> powers{1, time, time * time};
    const auto forms = PlacedEcho::forms(d_layout.dwell_samples);
    PlacedEcho::ByShape sums{};
    for (size_t p = 0; p < term::count; ++p) {
        sums[forms[p].shape] -=
            weights[p] * forms[p].factor * powers[forms[p].power] * cf64(echo.phasors[at]);
    }
    return sums;
}

void EchoSubtractor::subtract(const PlacedEcho& echo, const Terms& weights)
{
    const double radians = two_pi * echo.position[term::doppler];
    d_correlations.for_each([&](size_t at, size_t worker) {
        const auto& block = d_correlations.blocks()[at];
        // The best straight line through the Doppler phasor within the block, over its mean.
        const double turn = radians * radians * block.variance;
        const cf32 slope(0, float(radians * (1 + turn / 5 + 2 * turn * turn / 35)));
        add_response(echo, by_shape(echo, weights, at), echo.position[term::walk] * block.time,
                     {d_correlations.sent(block), d_correlations.moment(block),
                      1.0F - slope * float(block.offset), slope},
                     d_correlations.received(block), d_workers[worker]);
    });
}

void EchoSubtractor::subtract_peak(const PlacedEcho& echo, const Terms& weights)
{
    const size_t values = d_layout.block_values();
    for (Worker& worker : d_workers) {
        worker.walk_steps.reset();
    }
    d_correlations.for_each([&](size_t at, size_t index) {
        Worker& worker = d_workers[index];
        const auto& block = d_correlations.blocks()[at];
        const long steps = echo.walk_steps(block.time);
        const double walked = double(steps) * PlacedEcho::walk_step;
        if (worker.walk_steps != steps) {
            worker.walk_steps = steps;
            std::fill(worker.shapes.begin(), worker.shapes.end(), cf32());
            for (size_t shape = 0; shape < 3; ++shape) {
                PlacedEcho::ByShape unit{};
                unit[shape] = 1;
                const cf32* mean = d_correlations.mean_sent();
                add_response(echo, unit, walked, {mean, mean, 1, 0}, &worker.shapes[shape * values],
                             worker);
            }
        }
        PlacedEcho::ByShape sums = by_shape(echo, weights, at);
        sums[PlacedEcho::delay_slope] +=
            sums[PlacedEcho::plain] * (echo.position[term::walk] * block.time - walked);
        std::array<const cf32*, 3> shapes{};
        std::array<cf32, 3> factors;
        for (size_t shape = 0; shape < 3; ++shape) {
            shapes[shape] = &worker.shapes[shape * values];
            factors[shape] = cf32(sums[shape] * block.energy);
        }
        cf32* received = d_correlations.received(block);
        vectors::mix(shapes.data(), 3, factors.data(), &received, 1, values, true);
    });
}

void EchoSubtractor::add_response(const PlacedEcho& echo, const PlacedEcho::ByShape& weights,
                                  double walked, const Source& source, cf32* values,
                                  Worker& worker) const
{
    const size_t tx = d_layout.tx;
    const size_t rx = d_layout.rx;
    const size_t bins = d_layout.bins;
    const auto on_plain = cf32(weights[PlacedEcho::plain]);
    const auto on_sine = cf32(weights[PlacedEcho::sine_slope]);
    const bool turned = on_sine != cf32();
    const bool delayed = weights[PlacedEcho::delay_slope] != 0.0;
    cf32* filter = worker.lines[0].data();
    cf32* sloped_filter = worker.lines[1].data();
    vectors::delay_spectrum(echo.filter.data(), 1 / double(bins), walked, filter, bins);
    if (delayed) {
        vectors::delay_spectrum(echo.sloped_filter.data(),
                                weights[PlacedEcho::delay_slope] / double(bins), walked,
                                sloped_filter, bins);
    }

    // The first transmit beam carries the signal and the transmit array's slope. The second is the
    // bare signal, for the slopes in delay and of the receive array.
    std::array<cf32, 4 * max_antennas> tx_weights;
    for (size_t j = 0; j < tx; ++j) {
        const cf32 first = on_plain * echo.tx[j] + on_sine * echo.tx[tx + j];
        tx_weights[j] = first * source.on_sent;
        tx_weights[tx + j] = first * source.on_moment;
        tx_weights[2 * tx + j] = echo.tx[j] * source.on_sent;
        tx_weights[3 * tx + j] = echo.tx[j] * source.on_moment;
    }
    const size_t signals = turned ? 2 : 1;
    std::array<cf32, 2 * max_antennas> rx_weights;
    for (size_t r = 0; r < rx; ++r) {
        rx_weights[r * signals + signals - 1] = echo.rx[rx + r] * on_sine;
        rx_weights[r * signals] = echo.rx[r];
    }

    const std::array<cf32*, 2> beams{worker.lines[2].data(), worker.lines[3].data()};
    std::array<const cf32*, 2 * max_antennas> spectra;
    std::array<cf32*, max_antennas> outputs;
    for (size_t i = 0; i < tx; ++i) {
        for (size_t j = 0; j < tx; ++j) {
            spectra[j] = source.sent + (i * tx + j) * bins;
            spectra[tx + j] = source.moment + (i * tx + j) * bins;
        }
        vectors::mix(spectra.data(), 2 * tx, tx_weights.data(), beams.data(),
                     turned || delayed ? 2 : 1, bins, false);
        vectors::multiply(beams[0], filter, beams[0], bins);
        if (delayed) {
            vectors::multiply_add(beams[1], sloped_filter, beams[0], bins, true);
        }
        if (turned) {
            vectors::multiply(beams[1], filter, beams[1], bins);
        }
        for (size_t signal = 0; signal < signals; ++signal) {
            worker.fft.inverse(beams[signal], beams[signal]);
            vectors::multiply(beams[signal], echo.lag_phases.data(), beams[signal], d_layout.lags);
        }
        for (size_t r = 0; r < rx; ++r) {
            outputs[r] = values + (i * rx + r) * d_layout.lags;
        }
        vectors::mix(beams.data(), signals, rx_weights.data(), outputs.data(), rx, d_layout.lags,
                     true);
    }
}

} // namespace gr::otfs_isac::dsp
