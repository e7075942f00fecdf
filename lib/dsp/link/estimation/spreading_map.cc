#include "dsp/link/estimation/spreading_map.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t margin = SpreadingMap::max_doppler_reach;
constexpr size_t max_dopplers = 2 * margin + 1;
constexpr size_t max_peaks = 12;
constexpr double sidelobe_power = 0.2; // Well above the sinc's own 0.05, for paths that add up

} // namespace

SincSlopes::SincSlopes(double x) : value(sinc(x))
{
    if (std::abs(x) < 1e-3) {
        slope = -pi * pi * x / 3;
        curvature = -pi * pi / 3 * (1 - 0.3 * pi * pi * x * x);
    } else {
        slope = (std::cos(pi * x) - value) / x;
        curvature = -pi * pi * value - 2 * slope / x;
    }
}

double noise_threshold(size_t antennas, double nats)
{
    double log_factorial = 0;
    for (size_t factor = 2; factor < antennas; ++factor) {
        log_factorial += std::log(double(factor));
    }
    // Newton's method on the Gamma tail's leading term.
    const auto shape = double(antennas - 1);
    double level = nats + 2 * shape;
    for (int step = 0; step < 8; ++step) {
        level -= (level - shape * std::log(level) + log_factorial - nats) / (1 - shape / level);
    }
    return level;
}

SpreadingMap::SpreadingMap(const Waveform& waveform, size_t max_antennas, size_t max_delays)
    : d_bins(waveform.grid_bins()), d_samples(waveform.body_samples),
      d_delay_bins(waveform.delay_bins), d_body_fft(d_samples), d_band_fft(d_bins),
      d_spectrum(d_samples + 2 * margin), d_product(d_bins), d_lags(d_bins),
      d_delay_phases(max_delays), d_map(2 * max_antennas * max_dopplers, max_delays),
      d_unexplained(2 * max_antennas * max_dopplers, max_delays), d_delay_shape(max_delays),
      d_delay_slope(max_delays), d_power(max_delays)
{
    d_peaks.reserve(max_peaks + 1);
}

void SpreadingMap::measure(const cf32* residual, const Rows<cf32>& references, size_t antennas,
                           const PathRegion& region)
{
    d_antennas = antennas;
    d_region = region;
    cf32* const spectrum = d_spectrum.data() + margin;
    d_body_fft.forward(residual, spectrum);
    std::copy_n(spectrum + d_samples - margin, margin, d_spectrum.data());
    std::copy_n(spectrum, margin, spectrum + d_samples);
    const auto bins = double(d_bins);
    const auto samples = double(d_samples);
    d_residual_power = vectors::energy(spectrum, d_bins) / (bins * samples);

    const double centring = -pi * (bins - 1) / bins;
    const cf64 turn = std::polar(1.0, centring);
    cf64 phase = std::polar(1.0, centring * double(region.first_delay));
    for (size_t delay = 0; delay < region.delays; ++delay, phase *= turn) {
        d_delay_phases[delay] = cf32(phase);
    }
    const auto first_lag = size_t(region.first_delay % ptrdiff_t(d_bins) + d_bins) % d_bins;
    const size_t before_wrap = std::min(region.delays, d_bins - first_lag);
    const double unit = 1 / std::sqrt(double(d_delay_bins) * bins);
    d_reference_energy = 0;
    for (size_t antenna = 0; antenna < antennas; ++antenna) {
        const double energy = vectors::energy(references[antenna], d_bins) * unit * unit * samples;
        d_reference_energy += energy / double(antennas);
        for (size_t row = 0; row < dopplers(); ++row) {
            const ptrdiff_t doppler = ptrdiff_t(row) - ptrdiff_t(region.doppler_reach);
            vectors::correlate_add(references[antenna], spectrum + doppler, d_product.data(),
                                   d_bins, false);
            d_band_fft.inverse(d_product.data(), d_lags.data());
            cf32* const values = d_product.data();
            vectors::multiply(d_lags.data() + first_lag, d_delay_phases.data(), values,
                              before_wrap);
            vectors::multiply(d_lags.data(), d_delay_phases.data() + before_wrap,
                              values + before_wrap, region.delays - before_wrap);
            const cf32 scale(
                std::polar(unit / energy, pi * double(doppler) * (samples - 1) / samples));
            float* const real = d_map[2 * antenna * dopplers() + row];
            float* const imaginary = d_map[(2 * antenna + 1) * dopplers() + row];
            for (size_t delay = 0; delay < region.delays; ++delay) {
                const cf32 value = scale * values[delay];
                real[delay] = value.real();
                imaginary[delay] = value.imag();
            }
        }
    }
}

void SpreadingMap::sample_path(double delay, double doppler)
{
    for (size_t row = 0; row < dopplers(); ++row) {
        const SincSlopes shape(doppler + double(d_region.doppler_reach) - double(row));
        d_doppler_shape[row] = shape.value;
        d_doppler_slope[row] = shape.slope;
    }
    // From one whole delay to the next, the sine and cosine only change sign.
    const double position = delay - double(d_region.first_delay);
    const auto nearest = int(std::lround(position));
    const double fraction = position - nearest;
    const auto sine = float(std::sin(pi * fraction) / pi);
    const auto cosine = float(std::cos(pi * fraction));
    const auto count = int(d_region.delays);
    float* const shape = d_delay_shape.data();
    float* const slope = d_delay_slope.data();
    for (int index = 0; index < count; ++index) {
        const int whole = nearest - index;
        const auto sign = float(1 - 2 * (whole & 1));
        const float inverse = 1 / (float(whole + int(whole == 0)) + float(fraction));
        shape[index] = sign * sine * inverse;
        slope[index] = sign * (cosine - sine * inverse) * inverse;
    }
    if (nearest >= 0 && nearest < count) {
        const SincSlopes exact(fraction);
        shape[nearest] = float(exact.value);
        slope[nearest] = float(exact.slope);
    }
}

void SpreadingMap::interpolate(double delay, double doppler, cf64* values, cf64* delay_slopes,
                               cf64* doppler_slopes)
{
    sample_path(delay, doppler);
    for (size_t antenna = 0; antenna < d_antennas; ++antenna) {
        values[antenna] = delay_slopes[antenna] = doppler_slopes[antenna] = 0;
        for (size_t row = 0; row < dopplers(); ++row) {
            const auto project = [&](const AlignedVector<float>& shape) {
                const size_t real = 2 * antenna * dopplers() + row;
                return cf64(
                    vectors::real_dot(d_map[real], shape.data(), d_region.delays),
                    vectors::real_dot(d_map[real + dopplers()], shape.data(), d_region.delays));
            };
            const cf64 value = project(d_delay_shape);
            values[antenna] += d_doppler_shape[row] * value;
            doppler_slopes[antenna] += d_doppler_slope[row] * value;
            delay_slopes[antenna] += d_doppler_shape[row] * project(d_delay_slope);
        }
    }
}

void SpreadingMap::add_paths(const Multipath& channel, double sign)
{
    for (size_t path = 0; path < channel.paths; ++path) {
        sample_path(channel.delays[path], channel.dopplers[path]);
        for (size_t plane = 0; plane < planes(); ++plane) {
            const cf64 gain = sign * channel.gain(path, plane / 2);
            const double part = plane % 2 ? gain.imag() : gain.real();
            for (size_t row = 0; row < dopplers(); ++row) {
                float* const values = d_unexplained[plane * dopplers() + row];
                vectors::combine(values, float(part * d_doppler_shape[row]), d_delay_shape.data(),
                                 values, d_region.delays);
            }
        }
    }
}

// Half way between two points the map is close to their sum, so each `next` is 0 or 1.
void SpreadingMap::scan_row(size_t doppler, size_t next_doppler, size_t next_delay,
                            double least_power)
{
    const size_t count = d_region.delays - next_delay;
    float* const power = d_power.data();
    std::fill_n(power, count, 0.0F);
    for (size_t plane = 0; plane < planes(); ++plane) {
        const float* const low = d_unexplained[plane * dopplers() + doppler];
        const float* const high = d_unexplained[plane * dopplers() + doppler + next_doppler];
        for (size_t delay = 0; delay < count; ++delay) {
            const float sum =
                low[delay] + low[delay + next_delay] + high[delay] + high[delay + next_delay];
            power[delay] += sum * sum;
        }
    }
    const auto gain = double(16 >> (next_doppler + next_delay));
    const auto least = float(least_power * gain);
    for (size_t delay = 0; delay < count; ++delay) {
        if (power[delay] <= least) {
            continue;
        }
        const Peak peak{double(d_region.first_delay) + double(delay) + 0.5 * double(next_delay),
                        double(doppler) + 0.5 * double(next_doppler) - d_region.doppler_reach,
                        power[delay] / gain};
        const auto is_near = [&](const Peak& other) {
            return std::abs(other.delay - peak.delay) < 1.6 &&
                   std::abs(other.doppler - peak.doppler) < 1.6;
        };
        if (std::any_of(d_peaks.begin(), d_peaks.end(), [&](const Peak& other) {
                return is_near(other) && other.power >= peak.power;
            })) {
            continue;
        }
        d_peaks.erase(std::remove_if(d_peaks.begin(), d_peaks.end(), is_near), d_peaks.end());
        d_peaks.insert(std::find_if(d_peaks.begin(), d_peaks.end(),
                                    [&](const Peak& other) { return other.power < peak.power; }),
                       peak);
        d_peaks.resize(std::min(d_peaks.size(), max_peaks));
    }
}

const std::vector<SpreadingMap::Peak>&
SpreadingMap::unexplained_peaks(const Multipath& measured_with, const Multipath& fitted,
                                double least_power)
{
    for (size_t row = 0; row < planes() * dopplers(); ++row) {
        std::copy_n(d_map[row], d_region.delays, d_unexplained[row]);
    }
    add_paths(measured_with, 1);
    add_paths(fitted, -1);
    d_peaks.clear();
    for (size_t half_bins = 0; half_bins + 1 < 2 * dopplers(); ++half_bins) {
        for (size_t next_delay = 0; next_delay < 2; ++next_delay) {
            scan_row(half_bins / 2, half_bins % 2, next_delay, least_power);
        }
    }
    while (!d_peaks.empty() && d_peaks.back().power < sidelobe_power * d_peaks.front().power) {
        d_peaks.pop_back();
    }
    return d_peaks;
}

} // namespace gr::otfs_isac::dsp
