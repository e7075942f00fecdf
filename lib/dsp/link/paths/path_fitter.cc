#include "dsp/link/paths/path_fitter.h"

#include "dsp/math/linear_algebra.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

constexpr int max_rounds = 12;
constexpr int max_steps = 8;
constexpr double max_step_bins = 0.4;
// Noise adds a path to about one map in exp(this), and keeps one in exp(keeping_nats).
constexpr double adding_nats = 3.5;
constexpr double keeping_nats = 6;
// Sincs describe the map only so well, and what they leave is not a path.
constexpr double model_error_power = 1e-4;
constexpr double surprising_share = 0.2;

} // namespace

PathFitter::PathFitter(size_t max_antennas)
    : d_measured_with(max_antennas), d_before_step(max_antennas), d_rebuilt(max_antennas),
      d_correlations(max_paths * max_antennas), d_slopes{d_correlations, d_correlations},
      d_overlaps(max_paths * max_paths), d_inverse(max_paths * max_paths),
      d_projected(2 * max_paths * max_paths), d_hessian(4 * max_paths * max_paths)
{
}

void PathFitter::sample(const Multipath& channel, Shapes& shapes) const
{
    for (size_t path = 0; path < channel.paths; ++path) {
        shapes[path].delay = channel.delays[path];
        for (size_t row = 0; row <= 2 * d_doppler_reach; ++row) {
            const SincSlopes point(channel.dopplers[path] + double(d_doppler_reach) - double(row));
            shapes[path].values[row] = point.value;
            shapes[path].slopes[row] = point.slope;
        }
    }
}

PathFitter::Overlap PathFitter::overlap(const Shape& first, const Shape& second) const
{
    const SincSlopes delay(first.delay - second.delay);
    double value = 0;
    double first_slope = 0;
    double second_slope = 0;
    double both_slopes = 0;
    for (size_t row = 0; row <= 2 * d_doppler_reach; ++row) {
        value += first.values[row] * second.values[row];
        first_slope += first.slopes[row] * second.values[row];
        second_slope += first.values[row] * second.slopes[row];
        both_slopes += first.slopes[row] * second.slopes[row];
    }
    return {delay.value * value,
            {delay.slope * value, delay.value * first_slope},
            {{{-delay.curvature * value, delay.slope * second_slope},
              {-delay.slope * first_slope, delay.value * both_slopes}}}};
}

// The whole channel is the map plus the paths that were taken out before it was measured.
void PathFitter::correlate(SpreadingMap& map, const Multipath& channel)
{
    const size_t antennas = channel.antennas;
    sample(channel, d_shapes);
    for (size_t path = 0; path < channel.paths; ++path) {
        const size_t row = path * antennas;
        map.interpolate(channel.delays[path], channel.dopplers[path], &d_correlations[row],
                        &d_slopes[0][row], &d_slopes[1][row]);
        for (size_t old = 0; old < d_measured_with.paths; ++old) {
            const Overlap shared = overlap(d_shapes[path], d_measured_shapes[old]);
            for (size_t antenna = 0; antenna < antennas; ++antenna) {
                const cf64 gain = d_measured_with.gain(old, antenna);
                d_correlations[row + antenna] += shared.value * gain;
                d_slopes[0][row + antenna] += shared.slope[0] * gain;
                d_slopes[1][row + antenna] += shared.slope[1] * gain;
            }
        }
    }
}

double PathFitter::fit_gains(Multipath& channel)
{
    const size_t paths = channel.paths;
    for (size_t p = 0; p < paths; ++p) {
        for (size_t q = 0; q < paths; ++q) {
            d_overlaps[p * paths + q] = overlap(d_shapes[p], d_shapes[q]);
            d_inverse[p * paths + q] = d_overlaps[p * paths + q].value;
        }
        d_inverse[p * paths + p] += d_ridge;
    }
    invert_positive_definite(d_inverse.data(), paths); // The ridge keeps it positive definite.
    double explained = 0;
    for (size_t p = 0; p < paths; ++p) {
        for (size_t antenna = 0; antenna < channel.antennas; ++antenna) {
            cf64 gain = 0;
            for (size_t q = 0; q < paths; ++q) {
                gain += d_inverse[p * paths + q] * d_correlations[q * channel.antennas + antenna];
            }
            channel.gain(p, antenna) = gain;
            explained +=
                std::real(std::conj(gain) * d_correlations[p * channel.antennas + antenna]);
        }
    }
    return explained;
}

// Unknown 2 p is path p's delay, and 2 p + 1 its Doppler.
double PathFitter::plan_step(const Multipath& channel, double damping)
{
    const size_t paths = channel.paths;
    const size_t unknowns = 2 * paths;
    const auto alike = [&](size_t p, size_t q) {
        double sum = 0;
        for (size_t antenna = 0; antenna < channel.antennas; ++antenna) {
            sum += std::real(std::conj(channel.gain(p, antenna)) * channel.gain(q, antenna));
        }
        return sum;
    };
    const auto slope = [&](size_t unknown, size_t q) {
        return d_overlaps[unknown / 2 * paths + q].slope[unknown % 2];
    };
    std::array<double, 2 * max_paths> gradient{};
    for (size_t a = 0; a < unknowns; ++a) {
        for (size_t antenna = 0; antenna < channel.antennas; ++antenna) {
            gradient[a] += std::real(std::conj(channel.gain(a / 2, antenna)) *
                                     d_slopes[a % 2][a / 2 * channel.antennas + antenna]);
        }
        for (size_t q = 0; q < paths; ++q) {
            gradient[a] -= slope(a, q) * alike(a / 2, q);
            double sum = 0;
            for (size_t r = 0; r < paths; ++r) {
                sum += slope(a, r) * d_inverse[q * paths + r];
            }
            d_projected[a * paths + q] = sum;
        }
        for (size_t b = 0; b <= a; ++b) {
            double sum = d_overlaps[a / 2 * paths + b / 2].both_slopes[a % 2][b % 2];
            for (size_t q = 0; q < paths; ++q) {
                sum -= d_projected[a * paths + q] * slope(b, q);
            }
            d_hessian[a * unknowns + b] = d_hessian[b * unknowns + a] = sum * alike(a / 2, b / 2);
        }
        d_hessian[a * unknowns + a] += damping * alike(a / 2, a / 2) + 4 * d_noise;
    }
    d_step = gradient;
    if (!solve_positive_definite(d_hessian.data(), d_step.data(), unknowns)) {
        return 0;
    }
    double promised = 0;
    for (size_t a = 0; a < unknowns; ++a) {
        promised += gradient[a] * d_step[a];
    }
    return promised;
}

void PathFitter::descend(SpreadingMap& map, Multipath& channel)
{
    const PathRegion& region = map.region();
    const auto moved = [](double value, double step, double least, double most) {
        return std::clamp(value + std::clamp(step, -max_step_bins, max_step_bins), least, most);
    };
    const auto first_delay = double(region.first_delay);
    const auto reach = double(region.doppler_reach);
    correlate(map, channel);
    double explained = fit_gains(channel);
    double damping = 1e-4;
    for (int step = 0; step < max_steps && plan_step(channel, damping) > d_noise; ++step) {
        d_before_step = channel;
        for (size_t path = 0; path < channel.paths; ++path) {
            channel.delays[path] = moved(channel.delays[path], d_step[2 * path], first_delay,
                                         first_delay + double(region.delays - 1));
            channel.dopplers[path] =
                moved(channel.dopplers[path], d_step[2 * path + 1], -reach, reach);
        }
        correlate(map, channel);
        if (const double now = fit_gains(channel); now > explained) {
            explained = now;
            damping /= 4;
        } else {
            channel = d_before_step;
            correlate(map, channel);
            fit_gains(channel);
            damping = std::max(10 * damping, 0.02);
        }
    }
}

bool PathFitter::prune(Multipath& channel, double least_power)
{
    const size_t before = channel.paths;
    while (channel.paths > 0) {
        size_t weakest = 0;
        double least = HUGE_VAL;
        for (size_t path = 0; path < channel.paths; ++path) {
            // What the fit would lose without this path.
            const double loss = channel.path_power(path) * double(channel.antennas) /
                                d_inverse[path * channel.paths + path];
            if (loss < least) {
                least = loss;
                weakest = path;
            }
        }
        if (least >= least_power) {
            break;
        }
        channel.remove(weakest);
        d_shapes[weakest] = d_shapes[channel.paths];
        for (size_t antenna = 0; antenna < channel.antennas; ++antenna) {
            d_correlations[weakest * channel.antennas + antenna] =
                d_correlations[channel.paths * channel.antennas + antenna];
        }
        fit_gains(channel);
    }
    return channel.paths < before;
}

double PathFitter::power_of_change(const Multipath& channel) const
{
    const auto product = [](const Multipath& a, const Multipath& b) {
        double sum = 0;
        for (size_t p = 0; p < a.paths; ++p) {
            for (size_t q = 0; q < b.paths; ++q) {
                const double shared =
                    sinc(a.delays[p] - b.delays[q]) * sinc(a.dopplers[p] - b.dopplers[q]);
                for (size_t antenna = 0; antenna < a.antennas; ++antenna) {
                    sum += shared * std::real(std::conj(a.gain(p, antenna)) * b.gain(q, antenna));
                }
            }
        }
        return sum / double(a.antennas);
    };
    return product(channel, channel) - 2 * product(channel, d_measured_with) +
           product(d_measured_with, d_measured_with);
}

// Returns the power that the paths explain, less what as many paths fitted to noise would.
double PathFitter::grow(SpreadingMap& map, Multipath& channel)
{
    const PathRegion& region = map.region();
    const double places = 2.0 * double(region.delays) * double(2 * region.doppler_reach + 1);
    const double adding =
        d_noise * noise_threshold(channel.antennas, std::log(places) + adding_nats);
    const double keeping = d_noise * noise_threshold(channel.antennas, keeping_nats);
    size_t paths_before_adding = 0;
    for (int round = 0;; ++round) {
        if (channel.paths > 0) {
            descend(map, channel);
            if (prune(channel, keeping) && channel.paths > 0) {
                descend(map, channel);
            }
        }
        const bool added_in_vain = round > 0 && channel.paths <= paths_before_adding;
        if (round == max_rounds || added_in_vain || channel.paths == max_paths) {
            break;
        }
        paths_before_adding = channel.paths;
        const double floor = model_error_power * channel.antennas * power_of_change(channel);
        const auto& peaks = map.unexplained_peaks(d_measured_with, channel, adding + floor);
        if (peaks.empty()) {
            break;
        }
        for (size_t index = 0; index < peaks.size() && channel.paths < max_paths; ++index) {
            channel.delays[channel.paths] = peaks[index].delay;
            channel.dopplers[channel.paths++] = peaks[index].doppler;
        }
    }
    return channel.paths ? fit_gains(channel) - adding * double(channel.paths) : 0;
}

double PathFitter::refine(SpreadingMap& map, Multipath& channel)
{
    d_measured_with = channel;
    d_doppler_reach = map.region().doppler_reach;
    sample(d_measured_with, d_measured_shapes);
    d_noise = std::max(map.noise(), 1e-12);
    // Bodies have unit power, which bounds what a gain is likely to be.
    d_ridge = std::max(d_noise, 1e-9);
    const double score = grow(map, channel);

    // One path can end up as a cluster that cancels itself, which fits this frame and predicts
    // the next badly. No small step undoes that, so after a surprise also start from nothing.
    const bool is_surprise = channel.paths > d_measured_with.paths ||
                             power_of_change(channel) > surprising_share * map.residual_power();
    if (is_surprise && d_measured_with.paths > 0 && channel.paths > 1) {
        d_rebuilt = channel;
        d_rebuilt.paths = 0;
        if (grow(map, d_rebuilt) > score) {
            channel = d_rebuilt;
        }
    }
    return power_of_change(channel);
}

} // namespace gr::otfs_isac::dsp
