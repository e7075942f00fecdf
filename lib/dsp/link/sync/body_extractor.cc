#include "dsp/link/sync/body_extractor.h"

#include "dsp/link/model/grid_spectrum.h"

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t max_dc_frames = 64;
constexpr size_t band_margin_bins = SpreadingMap::max_doppler_reach;
constexpr double max_clock_offset = 2e-4;
// Resampling is by Taylor series, which loses its digits past this shift at a body's ends.
constexpr double max_shift_samples = 3;
constexpr double least_term_amplitude = 0.003;

} // namespace

BodyExtractor::BodyExtractor(const Waveform& waveform)
    : d_follows_clock(follows_clock(waveform)), d_bins(waveform.grid_bins()),
      d_samples(waveform.body_samples), d_fft(d_samples), d_tone(1, d_samples),
      d_derivative(d_samples), d_ramp(d_samples), d_ramp_power(d_samples), d_body(d_samples),
      d_spectrum(d_samples), d_stretch(d_samples), d_scratch(d_samples)
{
    const size_t shift = GridSpectrum::band_shift_bins(waveform);
    for (size_t index = 0; index < d_samples; ++index) {
        const auto frequency =
            double(signed_bin((index + d_samples - shift) % d_samples, d_samples));
        d_derivative[index] = {0, float(two_pi * frequency / double(d_samples))};
        d_ramp[index] = float(double(index) - double(d_samples - 1) / 2);
    }
}

// The carrier's phase is referred to the centre, and the band shift's to the first sample.
void BodyExtractor::rotate(double scale, double carrier_bins)
{
    const size_t shift = d_bins / 2;
    const auto samples = double(d_samples);
    const cf64 weight = std::polar(scale, pi * double(shift) * (samples - 1) / samples);
    d_tone.set_tone(0, (double(shift) - carrier_bins) / samples);
    d_tone.mix(&weight, 1, d_scratch.data());
    vectors::multiply(d_body.data(), d_scratch.data(), d_body.data(), d_samples);
}

void BodyExtractor::take(const cf32* samples, double scale, double carrier_bins)
{
    std::copy_n(samples, d_samples, d_body.begin());
    rotate(scale, carrier_bins);
}

bool BodyExtractor::extract(const SampleHistory& history, LinkState& state)
{
    history.read(state.start, d_samples, d_body.data(), cf32(state.dc));
    const Moments moments(d_body.data(), d_samples);
    if (moments.is_silent()) {
        return false;
    }
    // One body's mean holds the signal's own DC bin too, so average while the offset holds still.
    const bool dc_moved = std::norm(moments.mean - state.dc) > 16 * moments.power / double(d_bins);
    state.dc_frames = dc_moved ? 1 : std::min(state.dc_frames + 1, max_dc_frames);
    state.dc += (moments.mean - state.dc) / double(state.dc_frames);
    for (cf32& sample : d_body) {
        sample -= cf32(state.dc);
    }
    double scale = 1 / std::sqrt(moments.power);
    rotate(scale, state.carrier_bins);

    d_fft.forward(d_body.data(), d_spectrum.data());
    if (d_samples > d_bins + 2 * band_margin_bins) {
        std::fill(d_spectrum.begin() + ptrdiff_t(d_bins + band_margin_bins),
                  d_spectrum.end() - band_margin_bins, cf32());
        const double gain =
            d_samples / std::sqrt(vectors::energy(d_spectrum.data(), d_samples) + 1);
        scale *= gain;
        for (cf32& bin : d_spectrum) {
            bin *= float(gain);
        }
        d_fft.inverse(d_spectrum.data(), d_body.data());
        for (cf32& sample : d_body) {
            sample *= 1 / float(d_samples);
        }
    }
    resample(state.clock_offset);
    if (state.scale > 0) {
        state.channel.scale(scale / state.scale);
        state.channel.noise_power *= scale / state.scale * scale / state.scale;
    }
    state.scale = scale;
    return true;
}

// The body at l - offset * ramp[l] is the sum over m of (-offset ramp)^m / m! times derivative m.
void BodyExtractor::resample(double clock_offset)
{
    const double edge_phase = pi * std::abs(clock_offset) * double(d_bins) / 2;
    std::fill(d_ramp_power.begin(), d_ramp_power.end(), 1 / float(d_samples));
    double edge_term = 1;
    for (int order = 1;; ++order) {
        edge_term *= edge_phase / order;
        if (order > 1 && edge_term / (2 * order + 1) < least_term_amplitude) {
            return;
        }
        const auto factor = float(order == 1 ? 1 : -clock_offset / order);
        std::transform(d_ramp.begin(), d_ramp.end(), d_ramp_power.begin(), d_ramp_power.begin(),
                       [=](float ramp, float power) { return factor * ramp * power; });
        cf32* const term = order == 1 ? d_stretch.data() : d_scratch.data();
        vectors::multiply(d_derivative.data(), d_spectrum.data(), d_spectrum.data(), d_samples);
        d_fft.inverse(d_spectrum.data(), term);
        vectors::weigh(d_ramp_power.data(), term, term, d_samples);
        vectors::combine(d_body.data(), -clock_offset, term, d_body.data(), d_samples);
    }
}

double BodyExtractor::refine_clock(const cf32* residual, double noise_power, LinkState& state)
{
    if (!d_follows_clock) {
        return 0;
    }
    const double energy = vectors::energy(d_stretch.data(), d_samples) + 1;
    const double error = vectors::real_dot(d_stretch.data(), residual, d_samples) / energy;
    const double trust = state.clock_variance / (state.clock_variance + noise_power / (2 * energy));
    const double limit = std::min(max_clock_offset, 2 * max_shift_samples / double(d_bins));
    state.clock_offset = std::clamp(state.clock_offset + trust * error, -limit, limit);
    // A correction far outside the believed error shows that the belief was too firm.
    state.clock_variance = (1 - trust) * state.clock_variance + trust * trust * error * error / 4;
    return error * error * energy / double(d_samples);
}

} // namespace gr::otfs_isac::dsp
