#include "dsp/radar/refinement/residuals/frame_observation.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/model/grid_layout.h"
#include "dsp/radar/model/line_peak.h"
#include "dsp/radar/refinement/limits.h"

#include <algorithm>
#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

constexpr double least_frame_noise_share = 1e-7;
constexpr double least_offset_share = 0.01;
// The sidelobes of a target outside the grid are highest within this many cells of its edge.
constexpr double edge_cells = 1.2;
// The transmit array's part of the slope in the sine takes two FFTs of five. Where it is this
// small, leaving it out widens the angle's error by 1%.
constexpr double negligible_slope_share = 0.02;

CorrelationCube lay_out_cube(const RadarSettings& settings)
{
    const size_t body = settings.waveform.body_samples;
    CorrelationCube cube{cover_span(settings, 1 / double(body), body), settings.arrays.tx(),
                         settings.arrays.rx()};
    require_memory(double(cube.grid.cells()) * (double(2 * cube.pairs()) * sizeof(cf32) + 64));
    return cube;
}

MapShape map_shape(const CorrelationCube& cube, size_t body)
{
    MapShape shape{body,
                   cube.tx,
                   cube.rx,
                   std::vector<int64_t>(cube.grid.columns),
                   std::vector<double>(cube.grid.rows),
                   false};
    std::iota(shape.delays.begin(), shape.delays.end(), cube.grid.first_delay);
    std::iota(shape.dopplers.begin(), shape.dopplers.end(), double(cube.grid.first_bin));
    return shape;
}

void add_terms(const Terms& terms, Terms& sum)
{
    std::transform(terms.begin(), terms.end(), sum.begin(), sum.begin(), std::plus<>());
}

} // namespace

FrameObservation::FrameObservation(const RadarSettings& settings, size_t slots, ThreadPool& pool)
    : d_tx(settings.arrays.tx()), d_rx(settings.arrays.rx()),
      d_prefix(settings.waveform.prefix_samples), d_body(settings.waveform.body_samples),
      d_stride((d_body / 16 + 9) * 16), d_stream(d_prefix + d_body + 2 * context),
      d_cubes(lay_out_cube(settings)), d_map(map_shape(d_cubes.latest(), d_body), &pool),
      d_fft_size(vectors::fft_size_for(d_stream)), d_pool(pool),
      d_ffts{Fft(d_fft_size), Fft(d_fft_size)}, d_samples(d_rx * d_stride), d_sent(d_tx),
      d_sent_bodies(d_tx), d_gram(d_tx * d_tx), d_part_grams(parts * d_gram.size()),
      d_part_levels(parts * d_rx), d_waveforms(slots * (term::walk + 1) * d_stride),
      d_rx_steering(slots), d_delay_slope(d_fft_size), d_doppler_slope(d_body), d_times(d_body)
{
    for (size_t r = 0; r < d_rx; ++r) {
        d_residual.push_back(&d_samples[r * d_stride]);
    }
    const size_t size = d_fft_size;
    for (size_t bin = 0; bin < size; ++bin) {
        d_delay_slope[bin] = {0, float(-two_pi * double(signed_bin(bin, size)) / double(size))};
    }
    for (size_t sample = 0; sample < d_body; ++sample) {
        const double time = double(sample) - double(d_body - 1) / 2;
        d_doppler_slope[sample] = {0, float(two_pi * time)};
        d_times[sample] = float(time / double(d_body));
    }
    d_work.fill(AlignedVector<cf32>(size));
}

template <typename Body>
void FrameObservation::for_each_part(const Body& body)
{
    const size_t length = (d_body + 32 * parts - 1) / (32 * parts) * 32;
    // Each thread tends to get the same samples every time, which are then in its cache.
    const size_t tasks = std::min(d_pool.size(), parts);
    d_pool.for_each(tasks, [&](size_t task, size_t /*worker*/) {
        for (size_t part = task * parts / tasks; part < (task + 1) * parts / tasks; ++part) {
            const size_t first = std::min(part * length, d_body);
            body(part, first, std::min(length, d_body - first));
        }
    });
}

std::array<cf32*, max_antennas> FrameObservation::residual_from(size_t first) const
{
    std::array<cf32*, max_antennas> streams;
    std::transform(d_residual.begin(), d_residual.end(), streams.begin(),
                   [first](cf32* stream) { return stream + first; });
    return streams;
}

void FrameObservation::add_frame(size_t /*index*/, const Frame& frame)
{
    for (size_t i = 0; i < d_tx; ++i) {
        d_sent[i] = frame.tx[i] - context;
        d_sent_bodies[i] = frame.tx[i] + d_prefix;
    }
    const size_t squares = d_gram.size();
    std::array<cf64, parts> by_part{};
    for_each_part([&](size_t part, size_t first, size_t count) {
        for (size_t r = 0; r < d_rx; ++r) {
            std::copy_n(frame.rx[r] + d_prefix + first, count, d_residual[r] + first);
        }
        for (size_t i = 0; i < d_tx; ++i) {
            const cf32* sent = d_sent_bodies[i] + first;
            for (size_t j = 0; j <= i; ++j) {
                d_part_grams[part * squares + i * d_tx + j] =
                    vectors::dot(sent, d_sent_bodies[j] + first, count);
            }
            by_part[part] += vectors::dot(sent - 1, sent, count);
        }
    });
    const cf64 neighbours = std::accumulate(by_part.begin(), by_part.end(), cf64());
    double energy = 0;
    for (size_t i = 0; i < d_tx; ++i) {
        for (size_t j = 0; j <= i; ++j) {
            cf64 product = 0;
            for (size_t part = 0; part < parts; ++part) {
                product += d_part_grams[part * squares + i * d_tx + j];
            }
            d_gram[i * d_tx + j] = product;
            d_gram[j * d_tx + i] = std::conj(product);
        }
        energy += d_gram[i * d_tx + i].real();
    }
    d_cubes.grid().columns_per_cell =
        energy > 0 ? cell_width_from_correlation(std::abs(neighbours) / energy) : 1;
}

void FrameObservation::prepare(const ArrayModel& array)
{
    d_array = &array;
    const double tx_share =
        array.tells_angle()
            ? std::pow(array.tx_spread() / std::hypot(array.tx_spread(), array.rx_spread()), 2)
            : 0;
    d_has_tx_slope = tx_share > negligible_slope_share;
    d_omitted_slope_share = d_has_tx_slope ? 0 : tx_share;
    d_cubes.start_dwell();
    Steering live;
    array.rx_steering(0, live.data());
    for (size_t r = 0; r < d_rx; ++r) {
        if (live[r] == cf32()) {
            std::fill_n(d_residual[r], d_body, cf32());
        }
    }
    d_received_power = 0;
    d_residual_power = -1;
    d_received_power = noise_power();
}

const CorrelationCube& FrameObservation::correlate()
{
    const bool sent_is_known = d_cubes.first().values != nullptr;
    d_map.correlate(sent_is_known ? nullptr : d_sent_bodies.data(), d_residual.data(),
                    d_cubes.next());
    return d_cubes.latest();
}

// Also takes out the receivers' DC offsets. They are judged on the residual, again and again,
// because a strong echo's own mean would otherwise be taken for one.
void FrameObservation::measure_residual()
{
    for_each_part([&](size_t part, size_t first, size_t count) {
        for (size_t r = 0; r < d_rx; ++r) {
            d_part_levels[r * parts + part] = vectors::level(d_residual[r] + first, count);
        }
    });
    double energy = 0;
    for (size_t r = 0; r < d_rx; ++r) {
        cf32* samples = d_residual[r];
        vectors::Level level;
        for (size_t part = 0; part < parts; ++part) {
            level.sum += d_part_levels[r * parts + part].sum;
            level.energy += d_part_levels[r * parts + part].energy;
        }
        const double offset_energy = std::norm(level.sum) / double(d_body);
        if (offset_energy > std::max(least_offset_share, 20 / double(d_body)) * level.energy) {
            vectors::add_constant(cf32(-level.sum / double(d_body)), samples, d_body);
            energy += vectors::level(samples, d_body).energy;
        } else {
            energy += level.energy;
        }
    }
    d_residual_power = energy / double(d_body * d_array->live_rx());
}

double FrameObservation::noise_power()
{
    if (d_residual_power < 0) {
        measure_residual();
    }
    return std::max(d_residual_power, least_noise_power());
}

double FrameObservation::least_noise_power() const
{
    return least_frame_noise_share * d_received_power;
}

double FrameObservation::survey_sidelobe(double delay, double doppler) const
{
    return sinc_envelope(delay / grid().columns_per_cell) *
           sinc_envelope(doppler / grid().bin_cycles);
}

// Estimated in complex multiply-adds. Five targets take about two searches and twenty steps.
Workload FrameObservation::workload() const
{
    const auto pairs = double(d_tx * d_rx);
    const double placing = double(d_fft_size) * (30 + 2 * double(d_tx));
    const double step = double(d_body) * (40 + 4 * double(d_tx + d_rx));
    const double search = double(grid().rows * d_body) * (2 * pairs + 4 * double(d_tx + d_rx)) +
                          double(grid().cells()) * (8 * pairs + 100);
    return {search / step,
            std::max(limits::frame_work_share * (2 * search / step + 20),
                     2 * search / step + limits::least_steps),
            placing / step};
}

// The spectrum of the delayed stream sent towards the position, or its derivative in the sine.
void FrameObservation::sent_spectrum(const Position& position, size_t order, cf32* spectrum,
                                     Fft& fft)
{
    Steering steering;
    d_array->tx_steering(position[term::sine], steering.data(), steering.data() + d_tx);
    vectors::mix(d_sent.data(), d_tx, &steering[order * d_tx], &spectrum, 1, d_stream, false);
    std::fill(spectrum + d_stream, spectrum + d_fft_size, cf32());
    fft.forward(spectrum, spectrum);
    vectors::delay_spectrum(spectrum, 1 / double(d_fft_size), position[term::delay], spectrum,
                            d_fft_size);
}

void FrameObservation::to_body(cf32* spectrum, double doppler, cf32* out, Fft& fft) const
{
    fft.inverse(spectrum, spectrum);
    vectors::rotate(spectrum + context + d_prefix,
                    std::polar(1.0, -pi * doppler * double(d_body - 1)), doppler, out, d_body);
}

void FrameObservation::place(size_t slot, const Position& position, const Profile* taps)
{
    const size_t size = d_fft_size;
    const double doppler = position[term::doppler];
    cf32* filter = d_work[3].data();
    if (taps != nullptr) {
        wrap_profile(*taps, filter, size);
        d_ffts[0].forward(filter, filter);
    }
    d_pool.for_each(has_waveform(term::sine) ? 2 : 1, [&](size_t order, size_t /*worker*/) {
        cf32* spectrum = d_work[order].data();
        sent_spectrum(position, order, spectrum, d_ffts[order]);
        if (taps != nullptr) {
            vectors::multiply(spectrum, filter, spectrum, size);
        }
        if (order == 0) {
            vectors::multiply(spectrum, d_delay_slope.data(), d_work[2].data(), size);
            to_body(d_work[2].data(), doppler, waveform(slot, term::delay), d_ffts[0]);
        }
        to_body(spectrum, doppler, waveform(slot, order == 0 ? term::signal : term::sine),
                d_ffts[order]);
    });
    for_each_part([&](size_t /*part*/, size_t first, size_t count) {
        const auto of = [&](size_t index) { return waveform(slot, index) + first; };
        // Within one frame an echo walks so little that the first order is enough.
        vectors::multiply(of(term::delay), d_times.data() + first, of(term::walk), count);
        if (position[term::walk] != 0) {
            vectors::add_scaled(of(term::walk), float(position[term::walk]), of(term::signal),
                                count);
        }
        vectors::multiply(of(term::signal), d_doppler_slope.data() + first, of(term::doppler),
                          count);
    });
    Steering& steering = d_rx_steering[slot];
    d_array->rx_steering(position[term::sine], steering.data(), steering.data() + d_rx);
}

// Leaves in d_work[1][k] the residual's product with the signal k samples later than the position,
// and in d_work[2] the residual's beam with the position's Doppler taken out.
void FrameObservation::delay_line(const Position& position)
{
    sent_spectrum(position, 0, d_work[0].data(), d_ffts[0]);
    Steering weights;
    d_array->rx_steering(position[term::sine], weights.data());
    std::transform(weights.begin(), weights.begin() + d_rx, weights.begin(),
                   [](cf32 weight) { return std::conj(weight); });
    std::fill(d_work[2].begin(), d_work[2].end(), cf32());
    cf32* beam = d_work[2].data() + context + d_prefix;
    vectors::mix(d_residual.data(), d_rx, weights.data(), &beam, 1, d_body, false);
    const double doppler = position[term::doppler];
    vectors::rotate(beam, std::polar(1.0, pi * doppler * double(d_body - 1)), -doppler, beam,
                    d_body);
    cf32* line = d_work[1].data();
    d_ffts[0].forward(d_work[2].data(), line);
    vectors::correlate_add(d_work[0].data(), line, line, d_fft_size, false);
    d_ffts[0].inverse(line, line);
}

Profile FrameObservation::profile(const Position& position)
{
    delay_line(position);
    return unwrap_profile(d_work[1].data(), d_fft_size);
}

Autocorrelation FrameObservation::autocorrelation(const Position& position)
{
    sent_spectrum(position, 0, d_work[0].data(), d_ffts[0]);
    cf32* line = d_work[1].data();
    to_body(d_work[0].data(), 0, line, d_ffts[0]);
    std::fill(line + d_body, line + d_fft_size, cf32());
    d_ffts[0].forward(line, line);
    vectors::correlate_add(line, line, line, d_fft_size, false);
    d_ffts[0].inverse(line, line);
    Autocorrelation lags;
    vectors::rotate(line, double(d_array->live_rx()) / double(d_fft_size), 0, lags.data(),
                    lags.size());
    return lags;
}

Position FrameObservation::climb(Position position)
{
    const CellGrid& grid = d_cubes.grid();
    const double column = position[term::delay] - double(grid.first_delay);
    if (std::min(column, double(grid.columns - 1) - column) > edge_cells * grid.columns_per_cell &&
        std::abs(position[term::doppler]) / grid.bin_cycles <
            double(-grid.first_bin) - edge_cells) {
        return position;
    }
    delay_line(position);
    const size_t size = d_fft_size;
    const auto here = std::lround(position[term::delay]);
    constexpr auto reach = ptrdiff_t(context / 2);
    const LinePeak in_delay =
        stronger_peak(d_work[1].data(), size, -reach - here, ptrdiff_t(d_prefix) + reach - here);

    cf32* line = d_work[0].data();
    d_ffts[0].inverse(line, line);
    vectors::correlate_add(line, d_work[2].data(), line, size, false);
    d_ffts[0].forward(line, line);
    const LinePeak in_doppler =
        stronger_peak(line, size, -ptrdiff_t(size / 2), ptrdiff_t(size / 2) - 1);

    if (in_delay.gain > in_doppler.gain) {
        position[term::delay] += in_delay.offset;
    } else {
        position[term::doppler] =
            std::remainder(position[term::doppler] + in_doppler.offset / double(size), 1.0);
    }
    return position;
}

Terms FrameObservation::project(size_t slot)
{
    Steering weights;
    std::transform(d_rx_steering[slot].begin(), d_rx_steering[slot].begin() + 2 * d_rx,
                   weights.begin(), [](cf32 weight) { return std::conj(weight); });
    const bool sloped = d_array->rx_spread() > 0;
    std::array<Terms, parts> by_part{};
    for_each_part([&](size_t part, size_t first, size_t count) {
        const std::array<cf32*, 2> beams{&d_work[0][first], &d_work[1][first]};
        vectors::mix(residual_from(first).data(), d_rx, weights.data(), beams.data(),
                     sloped ? 2 : 1, count, false);
        for (size_t index = 0; index < terms(); ++index) {
            if (has_waveform(index)) {
                by_part[part][index] = vectors::dot(waveform(slot, index) + first, beams[0], count);
            }
        }
        if (sloped) {
            by_part[part][term::sine] +=
                vectors::dot(waveform(slot, term::signal) + first, beams[1], count);
        }
    });
    Terms projections{};
    for (const Terms& part : by_part) {
        add_terms(part, projections);
    }
    return projections;
}

TermProducts FrameObservation::products(size_t left, size_t right)
{
    std::array<TermProducts, parts> by_part{};
    for_each_part([&](size_t part, size_t first, size_t count) {
        for (size_t p = 0; p < terms(); ++p) {
            for (size_t q = 0; q < terms() && has_waveform(p); ++q) {
                if (has_waveform(q)) {
                    by_part[part][p][q] = left == right && q < p
                                              ? std::conj(by_part[part][q][p])
                                              : vectors::dot(waveform(left, p) + first,
                                                             waveform(right, q) + first, count);
                }
            }
        }
    });
    TermProducts in_time{};
    for (size_t row = 0; row < parts * term::count; ++row) {
        add_terms(by_part[row / term::count][row % term::count], in_time[row % term::count]);
    }
    const auto in_space = [&](size_t left_slope, size_t right_slope) {
        return vectors::dot(&d_rx_steering[left][left_slope * d_rx],
                            &d_rx_steering[right][right_slope * d_rx], d_rx);
    };
    // The sine's term is its own waveform on the steering vector, plus the signal on the slope.
    const cf64 plain = in_space(0, 0);
    TermProducts products{};
    for (size_t p = 0; p < terms(); ++p) {
        for (size_t q = 0; q < terms(); ++q) {
            products[p][q] += in_time[p][q] * plain;
        }
        products[p][term::sine] += in_time[p][term::signal] * in_space(0, 1);
        products[term::sine][p] += in_time[term::signal][p] * in_space(1, 0);
    }
    products[term::sine][term::sine] += in_time[term::signal][term::signal] * in_space(1, 1);
    return products;
}

void FrameObservation::subtract(size_t slot, const Terms& weights)
{
    const Steering& steering = d_rx_steering[slot];
    Steering spread;
    for (size_t r = 0; r < d_rx; ++r) {
        spread[2 * r] = -steering[r];
        spread[2 * r + 1] = -steering[d_rx + r] * cf32(weights[term::sine]);
    }
    for_each_part([&](size_t /*part*/, size_t first, size_t count) {
        std::array<const cf32*, term::count> used{};
        std::array<cf32, term::count> factors{};
        size_t inputs = 0;
        for (size_t index = 0; index < terms(); ++index) {
            if (has_waveform(index) && weights[index] != 0.0) {
                used[inputs] = waveform(slot, index) + first;
                factors[inputs++] = cf32(weights[index]);
            }
        }
        cf32* sum = &d_work[0][first];
        vectors::mix(used.data(), inputs, factors.data(), &sum, 1, count, false);
        const std::array<const cf32*, 2> signals{sum, waveform(slot, term::signal) + first};
        vectors::mix(signals.data(), 2, spread.data(), residual_from(first).data(), d_rx, count,
                     true);
    });
    d_residual_power = -1;
}

} // namespace gr::otfs_isac::dsp
