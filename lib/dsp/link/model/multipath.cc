#include "dsp/link/model/multipath.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {

double Multipath::path_power(size_t path) const
{
    double sum = 0;
    for (size_t antenna = 0; antenna < antennas; ++antenna) {
        sum += std::norm(gain(path, antenna));
    }
    return sum / double(antennas);
}

double Multipath::antenna_power(size_t antenna) const
{
    double sum = 0;
    for (size_t path = 0; path < paths; ++path) {
        sum += std::norm(gain(path, antenna));
        for (size_t other = 0; other < path; ++other) {
            sum += 2 * std::real(std::conj(gain(path, antenna)) * gain(other, antenna)) *
                   sinc(delays[path] - delays[other]) * sinc(dopplers[path] - dopplers[other]);
        }
    }
    return std::max(sum, 0.0);
}

double Multipath::power() const
{
    double sum = 0;
    for (size_t antenna = 0; antenna < antennas; ++antenna) {
        sum += antenna_power(antenna);
    }
    return sum / double(antennas);
}

Multipath::Spread Multipath::spread(const std::array<double, max_paths>& values) const
{
    double weight = 0;
    double first = 0;
    double second = 0;
    for (size_t path = 0; path < paths; ++path) {
        const double power = path_power(path);
        weight += power;
        first += power * values[path];
        second += power * values[path] * values[path];
    }
    if (!(weight > 0)) {
        return {};
    }
    const double mean = first / weight;
    return {mean, std::sqrt(std::max(second / weight - mean * mean, 0.0))};
}

void Multipath::scale(cf64 factor)
{
    for (size_t index = 0; index < paths * antennas; ++index) {
        gains[index] *= factor;
    }
}

double Multipath::normalise()
{
    const double factor = 1 / std::sqrt(power() + noise_power);
    scale(factor);
    noise_power *= factor * factor;
    return factor;
}

double Multipath::remove_mean_doppler()
{
    const double mean = spread(dopplers).mean;
    for (size_t path = 0; path < paths; ++path) {
        dopplers[path] -= mean;
    }
    return mean;
}

void Multipath::remove(size_t path)
{
    --paths;
    delays[path] = delays[paths];
    dopplers[path] = dopplers[paths];
    for (size_t antenna = 0; antenna < antennas; ++antenna) {
        gain(path, antenna) = gain(paths, antenna);
    }
}

void validate(const KnownChannel& channel, size_t tx)
{
    if (channel.paths.empty() || channel.paths.size() > Multipath::max_paths) {
        throw std::invalid_argument("the channel has " + std::to_string(channel.paths.size()) +
                                    " paths, and must have 1 to " +
                                    std::to_string(Multipath::max_paths));
    }
    require(channel.noise_power > 0 && std::isfinite(channel.noise_power),
            "noise_power must be positive and finite");
    for (const LinkPath& path : channel.paths) {
        if (path.gains.size() != tx) {
            throw std::invalid_argument("a path has " + std::to_string(path.gains.size()) +
                                        " gains for " + std::to_string(tx) + " transmit antennas");
        }
        double sum = path.delay_s + path.doppler_hz;
        for (const cf64 gain : path.gains) {
            sum += std::norm(gain);
        }
        require(std::isfinite(sum), "a path holds a NaN or an infinity");
    }
}

void Multipath::assign(const KnownChannel& known, const Waveform& waveform, size_t tx,
                       uint64_t frame, const std::vector<cf32>& beamformer)
{
    validate(known, tx);
    paths = known.paths.size();
    antennas = beamformer.empty() ? tx : 1;
    noise_power = known.noise_power;
    const double centre_s = (double(frame * waveform.frame_samples() + waveform.prefix_samples) +
                             double(waveform.body_samples - 1) / 2) /
                            waveform.sample_rate_hz;
    for (size_t path = 0; path < paths; ++path) {
        const LinkPath& given = known.paths[path];
        delays[path] = given.delay_s * waveform.doppler_bin_hz() * double(waveform.grid_bins());
        dopplers[path] = given.doppler_hz / waveform.doppler_bin_hz();
        const cf64 centring =
            std::polar(1.0, band_centre_phase(delays[path], waveform.grid_bins()) +
                                two_pi * given.doppler_hz * centre_s);
        gain(path, 0) = 0;
        for (size_t antenna = 0; antenna < tx; ++antenna) {
            if (beamformer.empty()) {
                gain(path, antenna) = given.gains[antenna] * centring;
            } else {
                gain(path, 0) += given.gains[antenna] * centring * cf64(beamformer[antenna]);
            }
        }
    }
}

} // namespace gr::otfs_isac::dsp
