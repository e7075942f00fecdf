#include "dsp/link/sync/clock_corrector.h"

#include "dsp/link/model/grid_spectrum.h"
#include "dsp/math/kernels/vectors.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

constexpr double max_clock_offset = 2e-4;
constexpr double max_shift_bins = 3;
constexpr double least_term_amplitude = 0.003;

} // namespace

ClockCorrector::ClockCorrector(const Waveform& waveform)
    : d_bins(waveform.grid_bins()), d_samples(waveform.body_samples), d_fft(d_samples),
      d_derivative(d_samples), d_ramp(d_samples), d_ramp_power(d_samples), d_stretch(d_samples),
      d_term(d_samples)
{
    const size_t shift = GridSpectrum::band_shift_bins(waveform);
    for (size_t index = 0; index < d_samples; ++index) {
        const auto frequency =
            double(signed_bin((index + d_samples - shift) % d_samples, d_samples));
        d_derivative[index] = {0, float(two_pi * frequency / double(d_samples))};
        d_ramp[index] = float(double(index) - double(d_samples - 1) / 2);
    }
}

double ClockCorrector::max_offset(const Waveform& waveform)
{
    return std::min(max_clock_offset, 2 * max_shift_bins / double(waveform.grid_bins()));
}

double ClockCorrector::edge_phase(double offset) const
{
    return pi * std::abs(offset) * double(d_bins) / 2;
}

bool ClockCorrector::matters(double offset) const
{
    return edge_phase(offset) / 3 >= least_term_amplitude;
}

void ClockCorrector::correct(double offset, cf32* spectrum, cf32* body)
{
    std::fill(d_ramp_power.begin(), d_ramp_power.end(), 1 / float(d_samples));
    double edge_term = 1;
    for (int order = 1;; ++order) {
        edge_term *= edge_phase(offset) / order;
        if (order > 1 && edge_term / (2 * order + 1) < least_term_amplitude) {
            return;
        }
        const auto factor = float(order == 1 ? 1 : -offset / order);
        std::transform(d_ramp.begin(), d_ramp.end(), d_ramp_power.begin(), d_ramp_power.begin(),
                       [=](float ramp, float power) { return factor * ramp * power; });
        cf32* const term = order == 1 ? d_stretch.data() : d_term.data();
        vectors::multiply(d_derivative.data(), spectrum, spectrum, d_samples);
        d_fft.inverse(spectrum, term);
        vectors::weigh(d_ramp_power.data(), term, term, d_samples);
        vectors::combine(body, -offset, term, body, d_samples);
    }
}

} // namespace gr::otfs_isac::dsp
