#include "dsp/radar/reference_methods/angle_pursuit.h"

#include "dsp/math/linear_algebra.h"

#include <array>
#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

constexpr double scan_points_per_cell = 4;
constexpr size_t max_scan_points = 1U << 16U;
constexpr size_t max_sweeps = 24;
constexpr double settled_steps = 1e-3;
// Two waves more alike than this cannot be told apart, and their amplitudes would blow up.
constexpr double least_novelty = 0.02;
// No real array matches its model so well that a wave this far below another in its cell (26 dB)
// could be believed.
constexpr double array_mismatch = 2.5e-3;

cf64 weighted_sum(const std::vector<cf32>& weights, const cf32* values, size_t stride = 1)
{
    cf32 sum = 0;
    for (size_t pair = 0; pair < weights.size(); ++pair) {
        sum += weights[pair] * values[pair * stride];
    }
    return sum;
}

double aperture(const std::vector<double>& positions)
{
    const auto [first, last] = std::minmax_element(positions.begin(), positions.end());
    return *last - *first;
}

} // namespace

AnglePursuit::AnglePursuit(const Arrays& arrays)
    : d_pairs(arrays.tx_positions_wavelengths.size() * arrays.rx_positions_wavelengths.size()),
      d_residual(d_pairs)
{
    d_trial = {0, d_residual, d_residual, d_residual};
    d_waves.assign(max_waves, d_trial);
    // Whichever elements work, a resolution cell is at least 1 / (2 * aperture) wide.
    const double cells =
        4 * (aperture(arrays.tx_positions_wavelengths) + aperture(arrays.rx_positions_wavelengths));
    d_beam_levels.reserve(std::min(size_t(scan_points_per_cell * cells) + 2, max_scan_points));
}

void AnglePursuit::prepare(const ArrayModel& array, const FloorModel& floor)
{
    d_array = &array;
    const double span = array.tells_angle() ? std::min(2.0, array.period()) : 0;
    const double cells = span / array.cell_width();
    d_beam_levels.resize(
        std::min(size_t(scan_points_per_cell * cells) + 2, d_beam_levels.capacity()));
    d_first_sine = -span / 2;
    d_sine_step = span / double(d_beam_levels.size() - 1);
    for (size_t point = 0; point < d_beam_levels.size(); ++point) {
        d_beam_levels[point] = floor.beam_level(array, scan_sine(point));
    }
    // A wave has three real parameters, and a cell two for each element that it can tell apart.
    const size_t elements = (array.beamformed() ? 1 : array.tx()) * array.live_rx();
    d_most_waves =
        array.tells_angle() ? std::clamp<size_t>((2 * elements - 1) / 3, 1, max_waves) : 1;
}

void AnglePursuit::aim(Wave& wave, double sine) const
{
    const size_t tx = d_array->tx();
    const size_t rx = d_array->rx();
    std::array<cf32, max_antennas> sent;
    std::array<cf32, max_antennas> received;
    d_array->tx_steering(sine, sent.data());
    d_array->rx_steering(sine, received.data());
    const double scale = 1 / std::sqrt(d_array->echo_energy(sine));
    wave.sine = sine;
    for (size_t i = 0; i < tx; ++i) {
        cf64 correlation = 0;
        for (size_t j = 0; j < tx; ++j) {
            correlation += d_array->gram()[i * tx + j] * cf64(sent[j]);
        }
        for (size_t r = 0; r < rx; ++r) {
            wave.weights[i * rx + r] = float(scale) * std::conj(sent[i] * received[r]);
            wave.signature[i * rx + r] = cf32(scale * correlation) * received[r];
        }
    }
}

// Finds the separators of the first `count` waves.
void AnglePursuit::separate(size_t count)
{
    std::array<cf64, max_waves * max_waves> overlaps;
    for (size_t k = 0; k < count; ++k) {
        for (size_t j = 0; j < count; ++j) {
            overlaps[k * count + j] = weighted_sum(d_waves[k].weights, d_waves[j].signature.data());
        }
        overlaps[k * count + k] += 1e-6;
    }
    invert_positive_definite(overlaps.data(), count);
    for (size_t k = 0; k < count; ++k) {
        for (size_t pair = 0; pair < d_pairs; ++pair) {
            cf64 weight = 0;
            for (size_t j = 0; j < count; ++j) {
                weight += overlaps[k * count + j] * cf64(d_waves[j].weights[pair]);
            }
            d_waves[k].separator[pair] = cf32(weight);
        }
    }
}

// Leaves in the residual what the first `count` waves do not explain.
void AnglePursuit::subtract(const cf32* values, size_t count)
{
    separate(count);
    std::copy_n(values, d_pairs, d_residual.begin());
    for (size_t wave = 0; wave < count; ++wave) {
        const auto fitted = cf32(amplitude(wave, values, 1));
        for (size_t pair = 0; pair < d_pairs; ++pair) {
            d_residual[pair] -= fitted * d_waves[wave].signature[pair];
        }
    }
}

// The energy that one more wave would take from the residual of the first `others`.
double AnglePursuit::gain_of(double sine, size_t others)
{
    aim(d_trial, sine);
    double novelty = 1;
    for (size_t wave = 0; wave < others; ++wave) {
        novelty -= (amplitude(wave, d_trial.signature.data(), 1) *
                    weighted_sum(d_trial.weights, d_waves[wave].signature.data()))
                       .real();
    }
    return novelty < least_novelty
               ? 0
               : std::norm(weighted_sum(d_trial.weights, d_residual.data())) / novelty;
}

// Climbs the gain by parabolas through ever closer points.
double AnglePursuit::refine(double sine, size_t others)
{
    for (const double step : {d_sine_step, d_sine_step / 4, d_sine_step / 16}) {
        const double below = gain_of(sine - step, others);
        const double centre = gain_of(sine, others);
        const double above = gain_of(sine + step, others);
        const double curvature = 2 * centre - below - above;
        const double shift = curvature > 0 ? (above - below) / (2 * curvature)
                                           : double(above > centre) - double(below > centre);
        const double moved = sine + step * std::clamp(shift, -2.0, 2.0);
        sine = gain_of(moved, others) >= centre ? moved : sine;
    }
    return sine;
}

// Each wave in turn goes last in the list, and is refined against all the others.
void AnglePursuit::refine_together(const cf32* values)
{
    const size_t last = d_count - 1;
    for (size_t sweep = 0; sweep < max_sweeps; ++sweep) {
        double moved = 0;
        for (size_t turn = 0; turn < d_count; ++turn) {
            std::rotate(d_waves.begin(), d_waves.begin() + 1, d_waves.begin() + ptrdiff_t(d_count));
            subtract(values, last);
            const double refined = refine(d_waves[last].sine, last);
            moved = std::max(moved, std::abs(refined - d_waves[last].sine));
            aim(d_waves[last], refined);
        }
        if (moved <= settled_steps * d_sine_step) {
            return;
        }
    }
}

void AnglePursuit::pursue(const cf32* values, double ratio)
{
    double least_gain = 0;
    for (d_count = 0;;) {
        subtract(values, d_count);
        if (d_count == d_most_waves) {
            return;
        }
        bool stands_out = d_count == 0;
        double best_gain = 0;
        size_t best_point = 0;
        for (size_t point = 0; point < d_beam_levels.size(); ++point) {
            const double gain = gain_of(scan_sine(point), d_count);
            stands_out = stands_out || gain > std::max(ratio * d_beam_levels[point], least_gain);
            if (gain > best_gain) {
                best_gain = gain;
                best_point = point;
            }
        }
        if (!stands_out) {
            return;
        }
        aim(d_waves[d_count], refine(scan_sine(best_point), d_count));
        ++d_count;
        least_gain = std::max(least_gain, array_mismatch * best_gain);
        refine_together(values);
    }
}

cf64 AnglePursuit::amplitude(size_t wave, const cf32* values, size_t stride) const
{
    return weighted_sum(d_waves[wave].separator, values, stride);
}

} // namespace gr::otfs_isac::dsp
