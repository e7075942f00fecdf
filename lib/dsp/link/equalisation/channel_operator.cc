#include "dsp/link/equalisation/channel_operator.h"

#include "dsp/math/linear_algebra.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t max_paths = Multipath::max_paths;
// A weaker term is lost in the rounding of the strongest.
constexpr double least_relative_power = 1e-12;

/// The mean product of two centred tones that are `apart` cycles a body apart.
double tone_overlap(double apart, double samples)
{
    const double wraps = std::round(apart / samples);
    const double rest = apart - wraps * samples;
    const double sign = std::fmod(wraps * (samples - 1), 2) == 0 ? 1 : -1;
    return sign * sinc(rest) / sinc(rest / samples);
}

} // namespace

ChannelOperator::ChannelOperator(const Waveform& waveform, size_t max_antennas, size_t max_terms)
    : d_bins(waveform.grid_bins()), d_samples(waveform.body_samples),
      d_scale(1 / std::sqrt(double(waveform.delay_bins) * double(d_bins))), d_max_terms(max_terms),
      d_overlaps(max_paths * max_paths), d_modes(max_paths * max_paths),
      d_delay_tones(max_paths, d_bins), d_doppler_tones(max_paths, d_samples),
      d_filters(max_terms * max_antennas, d_bins), d_envelopes(max_terms, d_samples),
      d_fft(d_samples), d_padded_band(d_samples), d_spectrum(d_samples), d_time(d_samples)
{
}

size_t ChannelOperator::terms_within(double neglected_power) const
{
    size_t terms = 1;
    while (terms < d_terms && d_power_from_term[terms] > neglected_power) {
        ++terms;
    }
    return terms;
}

void ChannelOperator::set(const Multipath& channel, double neglected_power)
{
    const size_t paths = channel.paths;
    std::array<double, max_paths> amplitudes{};
    for (size_t path = 0; path < paths; ++path) {
        amplitudes[path] = std::sqrt(channel.path_power(path));
        d_delay_tones.set_tone(path, -channel.delays[path] / double(d_bins));
        d_doppler_tones.set_tone(path, channel.dopplers[path] / double(d_samples));
        for (size_t other = 0; other <= path; ++other) {
            const double overlap =
                tone_overlap(channel.dopplers[path] - channel.dopplers[other], double(d_samples));
            d_overlaps[path * paths + other] = d_overlaps[other * paths + path] = overlap;
            d_modes[path * paths + other] = d_modes[other * paths + path] =
                amplitudes[path] * amplitudes[other] * overlap;
        }
    }
    std::array<double, max_paths> powers{};
    eigenvectors(d_modes.data(), powers.data(), paths);
    d_power_from_term[paths] = 0;
    for (size_t term = paths; term-- > 0;) {
        d_power_from_term[term] = d_power_from_term[term + 1] + std::max(powers[term], 0.0);
    }
    d_antennas = channel.antennas;
    d_terms = std::min(paths, d_max_terms);
    d_terms = terms_within(std::max(neglected_power, least_relative_power * powers[0]));

    std::array<cf64, max_paths> weights;
    std::array<double, max_paths> shares{};
    for (size_t term = 0; term < d_terms; ++term) {
        const double norm = powers[term] > 0 ? 1 / std::sqrt(powers[term]) : 0;
        for (size_t path = 0; path < paths; ++path) {
            weights[path] = amplitudes[path] * d_modes[term * paths + path] * norm;
        }
        d_doppler_tones.mix(weights.data(), paths, d_envelopes[term]);
        for (size_t path = 0; path < paths; ++path) {
            shares[path] = 0;
            for (size_t other = 0; other < paths; ++other) {
                shares[path] += d_overlaps[path * paths + other] * weights[other].real();
            }
        }
        for (size_t antenna = 0; antenna < d_antennas; ++antenna) {
            for (size_t path = 0; path < paths; ++path) {
                weights[path] = d_scale * shares[path] * channel.gain(path, antenna);
            }
            d_delay_tones.mix(weights.data(), paths, d_filters[term * d_antennas + antenna]);
        }
    }
}

void ChannelOperator::apply(const Rows<cf32>& spectra, size_t terms, cf32* body)
{
    for (size_t term = 0; term < terms; ++term) {
        for (size_t antenna = 0; antenna < d_antennas; ++antenna) {
            vectors::multiply_add(filter(term, antenna), spectra[antenna], d_padded_band.data(),
                                  d_bins, antenna > 0);
        }
        d_fft.inverse(d_padded_band.data(), d_time.data());
        vectors::multiply_add(envelope(term), d_time.data(), body, d_samples, term > 0);
    }
}

void ChannelOperator::apply_adjoint(const cf32* body, size_t terms, Rows<cf32>& spectra)
{
    for (size_t term = 0; term < terms; ++term) {
        vectors::correlate_add(envelope(term), body, d_time.data(), d_samples, false);
        d_fft.forward(d_time.data(), d_spectrum.data());
        for (size_t antenna = 0; antenna < d_antennas; ++antenna) {
            vectors::correlate_add(filter(term, antenna), d_spectrum.data(), spectra[antenna],
                                   d_bins, term > 0);
        }
    }
}

} // namespace gr::otfs_isac::dsp
