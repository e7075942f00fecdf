#include "dsp/waveform/cyclic_resampler.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {

CyclicResampler::CyclicResampler(size_t input_samples, size_t output_samples)
    : d_input_fft(input_samples), d_output_fft(output_samples), d_input_spectrum(input_samples),
      d_output_spectrum(output_samples)
{
}

void CyclicResampler::process(const cf32* input, cf32* output)
{
    d_input_fft.forward(input, d_input_spectrum.data());
    const size_t band = std::min(d_input_fft.size(), d_output_fft.size());
    const auto negative = ptrdiff_t(band / 2);
    const auto positive = ptrdiff_t(band) - negative;
    const auto scaled = [scale = 1.0F / float(d_input_fft.size())](cf32 bin) {
        return bin * scale;
    };
    std::transform(d_input_spectrum.begin(), d_input_spectrum.begin() + positive,
                   d_output_spectrum.begin(), scaled);
    std::transform(d_input_spectrum.end() - negative, d_input_spectrum.end(),
                   d_output_spectrum.end() - negative, scaled);
    d_output_fft.inverse(d_output_spectrum.data(), output);
}

} // namespace gr::otfs_isac::dsp
