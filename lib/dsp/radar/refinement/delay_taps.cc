#include "dsp/radar/refinement/delay_taps.h"

#include "dsp/radar/refinement/limits.h"
#include "dsp/radar/search/taper.h"

#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t tap_count = std::tuple_size_v<Profile>;
// A dwell's products are cut off at its kept lags, which leaves them this far from Toeplitz at the
// edge of a guard band. Each repeat still takes 25 dB off the error in the band.
constexpr double least_ridge = 0.04;
// Radios pass about 80% of their band, and are flat over this much of it.
constexpr double flat_band_share = 0.6;

} // namespace

// Levinson's recursion.
Profile solve_taps(const Autocorrelation& autocorrelation, const Profile& profile,
                   double cell_samples, double samples)
{
    std::array<cf64, tap_count> predictor{1.0};
    std::array<cf64, tap_count> taps{};
    const double ridge = std::max(least_ridge, double(tap_count) / samples / 2);
    double error = autocorrelation[0].real() * (1 + ridge * cell_samples);
    for (size_t order = 0; order < tap_count && error > 0; ++order) {
        cf64 mismatch = 0;
        cf64 explained = 0;
        for (size_t index = 0; index < order; ++index) {
            mismatch += cf64(autocorrelation[order - index]) * predictor[index];
            explained += cf64(autocorrelation[order - index]) * taps[index];
        }
        const cf64 reflection = -mismatch / error;
        if (std::norm(reflection) >= 1) {
            break;
        }
        const auto before = predictor;
        for (size_t index = 1; index <= order; ++index) {
            predictor[index] += reflection * std::conj(before[order - index]);
        }
        error *= 1 - std::norm(reflection);
        const cf64 step = (cf64(profile[order]) - explained) / error;
        for (size_t index = 0; index <= order; ++index) {
            taps[index] += step * std::conj(predictor[order - index]);
        }
    }
    Profile result;
    std::transform(taps.begin(), taps.end(), result.begin(), [](cf64 tap) { return cf32(tap); });
    return result;
}

Lobes find_tap_lobes(const Profile& taps, double unit_energy, double cell_samples, double floor,
                     double threshold)
{
    std::array<float, tap_count> kernel{};
    std::array<float, tap_count> powers{};
    for (size_t lag = 0; lag < tap_count; ++lag) {
        kernel[lag] = float(taper::response(double(lag) / cell_samples));
    }
    for (size_t place = 0; place < tap_count; ++place) {
        cf32 sum = 0;
        for (size_t tap = 0; tap < tap_count; ++tap) {
            sum += taps[tap] * kernel[std::max(place, tap) - std::min(place, tap)];
        }
        powers[place] = float(unit_energy / taper::noise_cells * std::norm(sum));
    }
    // A filter also bends the part of the band that the taper keeps.
    return {powers.data(), tap_count, floor, threshold, [&](double samples) {
                const double cells = samples / cell_samples;
                return std::max(taper::envelope(cells),
                                std::sqrt(limits::spread_leftover_share *
                                          limits::skirt(cells / taper::widening)));
            }};
}

double MidBandTest::frequency(size_t bin) const
{
    return flat_band_share / d_cell * ((double(bin) + 0.5) / bins - 0.5);
}

MidBandTest::MidBandTest(const Profile& leftover, const Autocorrelation& autocorrelation,
                         double cell_samples)
    : d_cell(cell_samples)
{
    const double width = frequency(1) - frequency(0);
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
        d_power[bin] = std::max(power, 0.0) * width;
        d_leftover[bin] = sum * width;
    }
}

void MidBandTest::restore(cf64 amplitude, double delay)
{
    for (size_t bin = 0; bin < bins; ++bin) {
        d_points[bin] += amplitude * std::polar(1.0, -two_pi * frequency(bin) * delay);
    }
}

double MidBandTest::energy_beyond_one_point() const
{
    std::array<cf64, bins> whole;
    double unit = 0;
    double by_points = 0;
    for (size_t bin = 0; bin < bins; ++bin) {
        whole[bin] = d_leftover[bin] + d_power[bin] * d_points[bin];
        unit += d_power[bin];
        by_points += (std::conj(d_points[bin]) * (whole[bin] + d_leftover[bin])).real();
    }
    const auto by_one = [&](double delay) {
        const cf64 step = std::polar(1.0, two_pi * (frequency(1) - frequency(0)) * delay);
        cf64 sum = 0;
        for (size_t bin = bins; bin-- > 0;) {
            sum = sum * step + whole[bin];
        }
        return std::norm(sum) / unit;
    };
    // The narrower band's peak is wide, so parabolas in ever finer steps find its top.
    double delay = 0;
    for (const double cells : {0.5, 0.5, 0.1, 0.01}) {
        const double step = cells * d_cell;
        delay += step * parabola_peak(by_one(delay - step), by_one(delay), by_one(delay + step));
    }
    return by_points - by_one(delay);
}

} // namespace gr::otfs_isac::dsp
