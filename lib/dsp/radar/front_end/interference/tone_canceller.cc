#include "dsp/radar/front_end/interference/tone_canceller.h"

#include "dsp/math/kernels/vectors.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

// A tone is kept while it holds the energy of this many samples of noise. Noise does so in one fit
// of 10^7, and a tone that is found holds four times as much.
constexpr double least_energy_samples = 20;
constexpr double negligible_share = 0.02; // Of the noise: 0.1 dB
constexpr int newton_steps = 2;

} // namespace

// A new tone is within a bin of where it was found, so it turns at most a quarter in a segment.
ToneCanceller::ToneCanceller(const FrontEndLayout& layout)
    : d_layout(layout), d_segment_samples(layout.bins / 4),
      d_carriers(max_tones, d_segment_samples), d_ones(1, d_segment_samples),
      d_amplitudes(layout.rx * max_tones)
{
    const size_t segments = layout.max_samples() / d_segment_samples + 1;
    d_segments.reserve(segments);
    d_sums.resize(segments * layout.rx);
    std::fill_n(d_ones[0], d_segment_samples, cf32(1));
}

size_t ToneCanceller::count_off_carrier(size_t samples) const
{
    return size_t(std::count_if(
        d_state.tones.begin(), d_state.tones.begin() + d_state.count,
        [&](const Tone& tone) { return std::abs(tone.frequency) * double(samples) > 1; }));
}

const cf32* ToneCanceller::make_carrier(const Tone& tone, size_t index)
{
    vectors::rotate(d_ones[0], 1, tone.frequency, d_carriers[index], d_segment_samples);
    return d_carriers[index];
}

void ToneCanceller::add_all(const State& state, double sign, FrameStretch& stretch)
{
    const size_t count = state.count;
    const size_t samples = stretch.samples();
    std::array<cf64, max_tones> phasors;
    std::array<cf64, max_tones> turns;
    for (size_t index = 0; index < count; ++index) {
        const Tone& tone = state.tones[index];
        make_carrier(tone, index);
        phasors[index] = sign * std::polar(1.0, -pi * tone.frequency * double(samples));
        turns[index] = std::polar(1.0, two_pi * tone.frequency * double(d_segment_samples));
    }
    std::array<cf32*, max_antennas> streams{};
    for (size_t first = 0; count > 0 && first < samples; first += d_segment_samples) {
        for (size_t r = 0; r < d_layout.rx; ++r) {
            streams[r] = stretch.received()[r] + first;
            for (size_t index = 0; index < count; ++index) {
                d_amplitudes[r * count + index] =
                    cf32(phasors[index] * state.tones[index].amplitudes[r]);
            }
        }
        vectors::mix(d_carriers.data(), count, d_amplitudes.data(), streams.data(), d_layout.rx,
                     std::min(d_segment_samples, samples - first), true);
        std::transform(turns.begin(), turns.begin() + count, phasors.begin(), phasors.begin(),
                       std::multiplies<>());
    }
}

void ToneCanceller::subtract(FrameStretch& stretch)
{
    for (size_t index = 0; index < d_state.count; ++index) {
        Tone& tone = d_state.tones[index];
        const cf64 turn =
            std::polar(1.0, two_pi * tone.frequency * (stretch.centre() - d_state.centre));
        for (size_t r = 0; r < d_layout.rx; ++r) {
            tone.amplitudes[r] *= turn;
        }
    }
    add_all(d_state, -1, stretch);
    d_state.centre = stretch.centre();
}

void ToneCanceller::cut_segments(const float* weights, size_t samples)
{
    d_segments.clear();
    d_weight = d_centroid = d_spread = 0;
    for (size_t first = 0; first < samples; first += d_segment_samples) {
        const size_t count = std::min(d_segment_samples, samples - first);
        // Nearly every weight is nearly 0 or 1, and so its own square.
        const Segment segment{double(first) + double(count - 1) / 2 - double(samples) / 2,
                              vectors::real_dot(weights + first, weights + first, count)};
        d_segments.push_back(segment);
        d_weight += segment.weight;
        d_centroid += segment.weight * segment.time;
        d_spread += segment.weight * segment.time * segment.time;
    }
    d_centroid /= d_weight;
    d_spread -= d_weight * d_centroid * d_centroid;
}

void ToneCanceller::demodulate(const Tone& tone, const Rows<cf32>& weighted_error, size_t samples)
{
    const cf32* carrier = make_carrier(tone, 0);
    const cf64 turn = std::polar(1.0, -two_pi * tone.frequency * double(d_segment_samples));
    cf64 phasor = std::polar(1.0, pi * tone.frequency * double(samples));
    for (size_t segment = 0; segment < d_segments.size(); ++segment, phasor *= turn) {
        const size_t first = segment * d_segment_samples;
        for (size_t r = 0; r < d_layout.rx; ++r) {
            d_sums[segment * d_layout.rx + r] =
                d_segments[segment].weight * tone.amplitudes[r] +
                phasor * vectors::dot(carrier, weighted_error[r] + first,
                                      std::min(d_segment_samples, samples - first));
        }
    }
}

// Writes the best amplitudes at this offset in frequency, and the Gauss-Newton step from there.
// Returns their power.
double ToneCanceller::fit_at(double offset, Tone& tone, double* step) const
{
    std::array<cf64, max_antennas> moments{};
    tone.amplitudes.fill(0);
    const cf64 turn = std::polar(1.0, -two_pi * offset * double(d_segment_samples));
    cf64 phasor = std::polar(1 / d_weight, -two_pi * offset * d_segments.front().time);
    for (size_t segment = 0; segment < d_segments.size(); ++segment) {
        const double time = d_segments[segment].time;
        if (segment + 1 == d_segments.size()) {
            phasor = std::polar(1 / d_weight, -two_pi * offset * time);
        }
        for (size_t r = 0; r < d_layout.rx; ++r) {
            const cf64 value = phasor * d_sums[segment * d_layout.rx + r];
            tone.amplitudes[r] += value;
            moments[r] += (time - d_centroid) * value;
        }
        phasor *= turn;
    }
    double slope = 0;
    for (size_t r = 0; r < d_layout.rx; ++r) {
        slope += (std::conj(tone.amplitudes[r]) * moments[r]).imag();
    }
    const double bend = two_pi * power(tone) * d_spread / d_weight;
    *step = bend > 0 ? slope / bend : 0;
    return power(tone);
}

ToneCanceller::Tone ToneCanceller::fit(const Tone& tone, bool is_new, size_t samples) const
{
    const double half_cell = 0.5 / double(samples);
    const auto reach = is_new ? ptrdiff_t(2 * samples / d_layout.bins) + 1 : 0;
    Tone fitted;
    double offset = 0;
    double step = 0;
    double best = 0;
    for (ptrdiff_t place = -reach; is_new && place <= reach; ++place) {
        const double found = fit_at(double(place) * half_cell, fitted, &step);
        offset = found > best ? double(place) * half_cell : offset;
        best = std::max(best, found);
    }
    for (int newton = 0; newton < newton_steps; ++newton) {
        fit_at(offset, fitted, &step);
        offset += std::clamp(step, -half_cell, half_cell);
    }
    fit_at(offset, fitted, &step);
    fitted.frequency = tone.frequency + offset;
    return fitted;
}

double ToneCanceller::power(const Tone& tone) const
{
    double sum = 0;
    for (size_t r = 0; r < d_layout.rx; ++r) {
        sum += std::norm(tone.amplitudes[r]);
    }
    return sum;
}

// Tones are fitted side by side to one error, which converges only if they are resolved.
bool ToneCanceller::is_apart(const Tone& tone, const State& others, size_t samples)
{
    return std::none_of(others.tones.begin(), others.tones.begin() + others.count,
                        [&](const Tone& other) {
                            return std::abs(std::remainder(tone.frequency - other.frequency, 1.0)) *
                                       double(samples) <
                                   0.5;
                        });
}

double ToneCanceller::refine(FrameStretch& stretch, const float* weights,
                             const Rows<cf32>& weighted_error,
                             const std::vector<double>& new_frequencies, double noise)
{
    const size_t samples = stretch.samples();
    const size_t known = d_state.count;
    const size_t tried = std::min(known + new_frequencies.size(), max_tones);
    if (tried == 0) {
        return 0;
    }
    cut_segments(weights, samples);
    if (!(d_weight >= 1)) {
        return 0;
    }
    double correction = 0;
    d_fitted.count = 0;
    d_fitted.centre = d_state.centre;
    for (size_t index = 0; index < tried; ++index) {
        const bool is_new = index >= known;
        const Tone old = is_new ? Tone{new_frequencies[index - known]} : d_state.tones[index];
        demodulate(old, weighted_error, samples);
        const Tone fitted = fit(old, is_new, samples);
        if (power(fitted) * d_weight < least_energy_samples * noise ||
            !is_apart(fitted, d_fitted, samples)) {
            correction += power(old);
            continue;
        }
        for (size_t r = 0; r < d_layout.rx; ++r) {
            correction += std::norm(fitted.amplitudes[r] - old.amplitudes[r]);
        }
        const double turn = two_pi * (fitted.frequency - old.frequency);
        correction += power(old) * turn * turn * d_spread / d_weight;
        d_fitted.tones[d_fitted.count++] = fitted;
    }
    if (d_fitted.count != known || correction > negligible_share * noise) {
        add_all(d_state, 1, stretch);
        add_all(d_fitted, -1, stretch);
        d_state = d_fitted;
    }
    return correction;
}

} // namespace gr::otfs_isac::dsp
