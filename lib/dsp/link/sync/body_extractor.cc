#include "dsp/link/sync/body_extractor.h"

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t max_dc_frames = 64;
constexpr size_t band_margin_bins = SpreadingMap::max_doppler_reach;

} // namespace

BodyExtractor::BodyExtractor(const Waveform& waveform)
    : d_follows_clock(follows_clock(waveform)), d_bins(waveform.grid_bins()),
      d_samples(waveform.body_samples), d_fft(d_samples), d_tone(1, d_samples), d_clock(waveform),
      d_max_clock_offset(ClockCorrector::max_offset(waveform)), d_body(d_samples),
      d_spectrum(d_samples), d_scratch(d_samples)
{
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
    d_clock.correct(state.clock_offset, d_spectrum.data(), d_body.data());
    if (state.scale > 0) {
        state.channel.scale(scale / state.scale);
        state.channel.noise_power *= scale / state.scale * scale / state.scale;
    }
    state.scale = scale;
    return true;
}

double BodyExtractor::refine_clock(const cf32* residual, double noise_power, LinkState& state)
{
    if (!d_follows_clock) {
        return 0;
    }
    const double energy = vectors::energy(d_clock.stretch(), d_samples) + 1;
    const double error = vectors::real_dot(d_clock.stretch(), residual, d_samples) / energy;
    const double trust = state.clock_variance / (state.clock_variance + noise_power / (2 * energy));
    state.clock_offset =
        std::clamp(state.clock_offset + trust * error, -d_max_clock_offset, d_max_clock_offset);
    // A correction far outside the believed error shows that the belief was too firm.
    state.clock_variance = (1 - trust) * state.clock_variance + trust * trust * error * error / 4;
    return error * error * energy / double(d_samples);
}

} // namespace gr::otfs_isac::dsp
