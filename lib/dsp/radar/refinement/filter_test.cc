#include "dsp/radar/refinement/filter_test.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::otfs_isac::dsp {
namespace {

// Energies are in units of the noise power.
constexpr double nearby_cells = 6;
// Noise leaves about ten cells' worth nearby, and this much once in ten thousand times.
constexpr double most_left_by_noise = 28;
// The share of what one echo leaves that two true ones may still leave, as they are tried on a
// grid.
constexpr double most_left_by_pair = 0.1;
constexpr double most_left_by_peak = 0.2;
constexpr double least_mirror_energy = 4;
constexpr double least_mirror_share = 0.2;
// Two targets must fit better than a filter by this much.
constexpr double pair_handicap = 2;
constexpr size_t pair_steps = 97;

} // namespace

FilterTest::FilterTest(const Profile& leftover, const Autocorrelation& autocorrelation,
                       double cell_samples, double floor)
    : d_cell(cell_samples), d_floor(floor)
{
    for (size_t bin = 0; bin < bins; ++bin) {
        const cf64 step = std::polar(1.0, -two_pi * frequency(bin));
        cf64 phasor = 1;
        double power = autocorrelation[0].real();
        cf64 sum = leftover[profile_reach];
        for (ptrdiff_t lag = 1; lag <= profile_reach; ++lag) {
            phasor *= step;
            // A triangular window keeps the power spectrum positive.
            power += 2 * (1 - double(lag) / (profile_reach + 1)) *
                     (cf64(autocorrelation[lag]) * phasor).real();
            sum += cf64(leftover[profile_reach + lag]) * phasor +
                   cf64(leftover[profile_reach - lag]) * std::conj(phasor);
        }
        d_power[bin] = std::max(power, 0.0) / bins;
        d_leftover[bin] = sum / double(bins);
    }
    d_whole = d_leftover;
    const auto reach = std::min(profile_reach, ptrdiff_t(std::lround(nearby_cells * d_cell)));
    for (ptrdiff_t lag = -reach; lag <= reach; ++lag) {
        d_nearby_energy +=
            std::norm(cf64(leftover[profile_reach + lag])) / (autocorrelation[0].real() * d_cell);
    }
}

void FilterTest::restore(cf64 amplitude, double delay)
{
    for (size_t bin = 0; bin < bins; ++bin) {
        d_whole[bin] +=
            amplitude * d_power[bin] * std::polar(1.0, -two_pi * frequency(bin) * delay);
    }
}

cf64 FilterTest::at_delay(const Spectrum& spectrum, double delay)
{
    const cf64 step = std::polar(1.0, two_pi * delay / bins);
    cf64 phasor = std::polar(1.0, -pi * delay);
    cf64 sum = 0;
    for (size_t index = 0; index < bins; ++index, phasor *= step) {
        sum += spectrum[(index + bins / 2) % bins] * phasor;
    }
    return sum;
}

// The most that two echoes explain.
double FilterTest::pair_energy() const
{
    const double step = 2 * pair_cells * d_cell / (pair_steps - 1);
    const double unit = at_delay(d_power, 0).real();
    std::array<cf64, pair_steps> matches;
    std::array<cf64, pair_steps> overlaps;
    for (size_t index = 0; index < pair_steps; ++index) {
        matches[index] = at_delay(d_whole, double(index) * step - pair_cells * d_cell);
        overlaps[index] = at_delay(d_power, double(index) * step) / unit;
    }
    double best = 0;
    for (size_t first = 0; first < pair_steps; ++first) {
        for (size_t second = first + 2; second < pair_steps; ++second) {
            const cf64 overlap = overlaps[second - first];
            best = std::max(best, std::norm(matches[first]) +
                                      std::norm(matches[second] - overlap * matches[first]) /
                                          (1 - std::norm(overlap)));
        }
    }
    return best / unit;
}

// What one echo explains through a filter with this magnitude, and a small cubic phase.
double FilterTest::low_pass_energy(double cutoff, int order) const
{
    std::array<double, bins> gains{};
    cf64 match = 0;
    double unit = 0;
    for (size_t bin = 0; bin < bins; ++bin) {
        double falling = 1;
        for (int power = 0; power < order; ++power) {
            falling *= frequency(bin) / cutoff;
        }
        gains[bin] = 1 / (1 + falling);
        match += gains[bin] * d_whole[bin];
        unit += gains[bin] * gains[bin] * d_power[bin].real();
    }
    double energy = std::norm(match) / unit;
    const cf64 turn_back = std::conj(match) / std::abs(match);

    // Orthogonal polynomials in frequency, by their three-term recurrence.
    std::array<double, bins> previous{};
    std::array<double, bins> current = gains;
    double previous_norm = 1;
    double norm = unit;
    for (int degree = 1; degree <= 3; ++degree) {
        double mean = 0;
        for (size_t bin = 0; bin < bins; ++bin) {
            mean += frequency(bin) * current[bin] * current[bin] * d_power[bin].real() / norm;
        }
        double next_norm = 0;
        double phase = 0;
        for (size_t bin = 0; bin < bins; ++bin) {
            const double next =
                (frequency(bin) - mean) * current[bin] - norm / previous_norm * previous[bin];
            previous[bin] = std::exchange(current[bin], next);
            next_norm += next * next * d_power[bin].real();
            phase += next * (d_whole[bin] * turn_back).imag();
        }
        previous_norm = std::exchange(norm, next_norm);
        energy += phase * phase / norm;
    }
    return energy;
}

double FilterTest::leftover_energy(double delay) const
{
    return std::norm(at_delay(d_leftover, delay)) / at_delay(d_power, 0).real();
}

bool FilterTest::is_filter(double delay) const
{
    if (std::abs(delay) > (pair_cells - 0.5) * d_cell) {
        // One more target would leave nothing else nearby. A recursive filter rings on one side.
        const double elsewhere = d_nearby_energy - leftover_energy(delay);
        return (std::abs(delay) < nearby_cells * d_cell &&
                elsewhere > most_left_by_noise * d_floor + most_left_by_peak * d_nearby_energy) ||
               leftover_energy(-delay) > std::max(least_mirror_energy * d_floor,
                                                  least_mirror_share * leftover_energy(delay));
    }
    // Energy explained beyond what the subtracted echoes explain already.
    double subtracted = 0;
    for (size_t bin = 0; bin < bins; ++bin) {
        if (d_power[bin].real() > 0) {
            subtracted +=
                (std::norm(d_whole[bin]) - std::norm(d_leftover[bin])) / d_power[bin].real();
        }
    }
    const double pair = pair_energy();
    if (d_nearby_energy - (pair - subtracted) >
        most_left_by_noise * d_floor + most_left_by_pair * d_nearby_energy) {
        return true;
    }
    for (const int order : {4, 6, 12, 40}) {
        for (int step = 0; step < 20; ++step) {
            const double cutoff = 0.25 * std::pow(1.06, step) / d_cell;
            if (low_pass_energy(cutoff, order) > pair - pair_handicap * d_floor) {
                return true;
            }
        }
    }
    return false;
}

} // namespace gr::otfs_isac::dsp
