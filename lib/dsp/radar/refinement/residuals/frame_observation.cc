#include "dsp/radar/refinement/residuals/frame_observation.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/model/grid_layout.h"
#include "dsp/radar/model/line_peak.h"
#include "dsp/radar/refinement/limits.h"

#include <algorithm>
#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

constexpr double least_noise_share = 1e-7;
constexpr double least_offset_share = 0.01;
// The sidelobes of a target outside the grid are highest within this many cells of its edge.
constexpr double edge_cells = 1.2;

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

} // namespace

FrameObservation::FrameObservation(const RadarSettings& settings, size_t slots, ThreadPool& pool)
    : d_tx(settings.arrays.tx()), d_rx(settings.arrays.rx()),
      d_prefix(settings.waveform.prefix_samples), d_body(settings.waveform.body_samples),
      d_stride((d_body / 16 + 9) * 16), d_stream(d_prefix + d_body + 2 * context),
      d_cubes(lay_out_cube(settings)), d_map(map_shape(d_cubes.latest(), d_body), &pool),
      d_fft_size(vectors::fft_size_for(d_stream)), d_fft(d_fft_size), d_samples(d_rx * d_stride),
      d_sent(d_tx), d_sent_bodies(d_tx), d_gram(d_tx * d_tx),
      d_waveforms(slots * (term::walk + 1) * d_stride), d_rx_steering(slots),
      d_delay_slope(d_fft_size), d_doppler_slope(d_body), d_times(d_body)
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

void FrameObservation::add_frame(size_t /*index*/, const Frame& frame)
{
    for (size_t r = 0; r < d_rx; ++r) {
        std::copy_n(frame.rx[r] + d_prefix, d_body, d_residual[r]);
    }
    cf64 neighbours = 0;
    double energy = 0;
    for (size_t i = 0; i < d_tx; ++i) {
        d_sent[i] = frame.tx[i] - context;
        d_sent_bodies[i] = frame.tx[i] + d_prefix;
        for (size_t j = 0; j <= i; ++j) {
            const cf64 product = vectors::dot(d_sent_bodies[i], d_sent_bodies[j], d_body);
            d_gram[i * d_tx + j] = product;
            d_gram[j * d_tx + i] = std::conj(product);
        }
        neighbours += vectors::dot(d_sent_bodies[i] - 1, d_sent_bodies[i], d_body);
        energy += d_gram[i * d_tx + i].real();
    }
    d_cubes.grid().columns_per_cell =
        energy > 0 ? cell_width_from_correlation(std::abs(neighbours) / energy) : 1;
}

void FrameObservation::prepare(const ArrayModel& array)
{
    d_array = &array;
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
    double energy = 0;
    for (cf32* samples : d_residual) {
        const vectors::Level level = vectors::level(samples, d_body);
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

double FrameObservation::least_noise_power() const { return least_noise_share * d_received_power; }

double FrameObservation::survey_sidelobe(double delay, double doppler) const
{
    return sinc_envelope(delay / grid().columns_per_cell) *
           sinc_envelope(doppler / grid().bin_cycles);
}

// Estimated in complex multiply-adds. Five targets take about two searches and twenty steps.
Workload FrameObservation::workload() const
{
    const auto pairs = double(d_tx * d_rx);
    const double step = double(d_body) * (40 + 4 * double(d_tx + d_rx));
    const double search = double(grid().rows * d_body) * (2 * pairs + 4 * double(d_tx + d_rx)) +
                          double(grid().cells()) * (8 * pairs + 100);
    return {search / step, std::max(limits::frame_work_share * (2 * search / step + 20),
                                    2 * search / step + limits::least_steps)};
}

// Leaves the spectrum of the delayed stream sent towards the position in d_work[0], and if `count`
// is 2 its derivative with respect to the sine in d_work[1].
void FrameObservation::sent_spectra(const Position& position, size_t count)
{
    Steering steering;
    d_array->tx_steering(position[term::sine], steering.data(), steering.data() + d_tx);
    const std::array<cf32*, 2> spectra{d_work[0].data(), d_work[1].data()};
    vectors::mix(d_sent.data(), d_tx, steering.data(), spectra.data(), count, d_stream, false);
    const size_t size = d_fft_size;
    for (size_t index = 0; index < count; ++index) {
        std::fill(spectra[index] + d_stream, spectra[index] + size, cf32());
        d_fft.forward(spectra[index], spectra[index]);
        vectors::delay_spectrum(spectra[index], 1 / double(size), position[term::delay],
                                spectra[index], size);
    }
}

void FrameObservation::to_body(cf32* spectrum, double doppler, cf32* out)
{
    d_fft.inverse(spectrum, spectrum);
    vectors::rotate(spectrum + context + d_prefix,
                    std::polar(1.0, -pi * doppler * double(d_body - 1)), doppler, out, d_body);
}

void FrameObservation::place(size_t slot, const Position& position, const Profile* taps)
{
    const size_t size = d_fft_size;
    const size_t spectra = has_waveform(term::sine) ? 2 : 1;
    sent_spectra(position, spectra);
    cf32* spare = d_work[2].data();
    if (taps != nullptr) {
        wrap_profile(*taps, spare, size);
        d_fft.forward(spare, spare);
        for (size_t index = 0; index < spectra; ++index) {
            vectors::multiply(d_work[index].data(), spare, d_work[index].data(), size);
        }
    }
    const double doppler = position[term::doppler];
    vectors::multiply(d_work[0].data(), d_delay_slope.data(), spare, size);
    to_body(spare, doppler, waveform(slot, term::delay));
    to_body(d_work[0].data(), doppler, waveform(slot, term::signal));
    // Within one frame an echo walks so little that the first order is enough.
    vectors::multiply(waveform(slot, term::delay), d_times.data(), waveform(slot, term::walk),
                      d_body);
    if (position[term::walk] != 0) {
        vectors::add_scaled(waveform(slot, term::walk), float(position[term::walk]),
                            waveform(slot, term::signal), d_body);
    }
    vectors::multiply(waveform(slot, term::signal), d_doppler_slope.data(),
                      waveform(slot, term::doppler), d_body);
    if (spectra == 2) {
        to_body(d_work[1].data(), doppler, waveform(slot, term::sine));
    }
    Steering& steering = d_rx_steering[slot];
    d_array->rx_steering(position[term::sine], steering.data(), steering.data() + d_rx);
}

// Leaves in d_work[1][k] the residual's product with the signal k samples later than the position,
// and in d_work[2] the residual's beam with the position's Doppler taken out.
void FrameObservation::delay_line(const Position& position)
{
    sent_spectra(position, 1);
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
    d_fft.forward(d_work[2].data(), line);
    vectors::correlate_add(d_work[0].data(), line, line, d_fft_size, false);
    d_fft.inverse(line, line);
}

Profile FrameObservation::profile(const Position& position)
{
    delay_line(position);
    return unwrap_profile(d_work[1].data(), d_fft_size);
}

Autocorrelation FrameObservation::autocorrelation(const Position& position)
{
    sent_spectra(position, 1);
    cf32* line = d_work[1].data();
    to_body(d_work[0].data(), 0, line);
    std::fill(line + d_body, line + d_fft_size, cf32());
    d_fft.forward(line, line);
    vectors::correlate_add(line, line, line, d_fft_size, false);
    d_fft.inverse(line, line);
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
    d_fft.inverse(line, line);
    vectors::correlate_add(line, d_work[2].data(), line, size, false);
    d_fft.forward(line, line);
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
    const std::array<cf32*, 2> beams{d_work[0].data(), d_work[1].data()};
    const bool sloped = d_array->rx_spread() > 0;
    vectors::mix(d_residual.data(), d_rx, weights.data(), beams.data(), sloped ? 2 : 1, d_body,
                 false);
    Terms projections{};
    for (size_t index = 0; index < terms(); ++index) {
        if (has_waveform(index)) {
            projections[index] = vectors::dot(waveform(slot, index), beams[0], d_body);
        }
    }
    if (sloped) {
        projections[term::sine] += vectors::dot(waveform(slot, term::signal), beams[1], d_body);
    }
    return projections;
}

TermProducts FrameObservation::products(size_t left, size_t right)
{
    TermProducts in_time{};
    for (size_t p = 0; p < terms(); ++p) {
        for (size_t q = 0; q < terms(); ++q) {
            if (!has_waveform(p) || !has_waveform(q)) {
                continue;
            }
            in_time[p][q] = left == right && q < p
                                ? std::conj(in_time[q][p])
                                : vectors::dot(waveform(left, p), waveform(right, q), d_body);
        }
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
    std::array<const cf32*, term::count> parts{};
    std::array<cf32, term::count> factors{};
    size_t count = 0;
    for (size_t index = 0; index < terms(); ++index) {
        if (has_waveform(index) && weights[index] != 0.0) {
            parts[count] = waveform(slot, index);
            factors[count++] = cf32(weights[index]);
        }
    }
    cf32* sum = d_work[0].data();
    vectors::mix(parts.data(), count, factors.data(), &sum, 1, d_body, false);

    const Steering& steering = d_rx_steering[slot];
    Steering spread;
    for (size_t r = 0; r < d_rx; ++r) {
        spread[2 * r] = -steering[r];
        spread[2 * r + 1] = -steering[d_rx + r] * cf32(weights[term::sine]);
    }
    const std::array<const cf32*, 2> signals{sum, waveform(slot, term::signal)};
    vectors::mix(signals.data(), 2, spread.data(), d_residual.data(), d_rx, d_body, true);
    d_residual_power = -1;
}

} // namespace gr::otfs_isac::dsp
