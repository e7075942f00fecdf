#include "dsp/simulation/air/chains/clock_resampler.h"

#include "dsp/simulation/air/signals/rotation.h"

namespace gr::otfs_isac::dsp {

ClockResampler::ClockResampler(size_t window_samples, double step_samples)
    : d_window_fft(window_samples), d_fft(2 * window_samples), d_input_chirp(window_samples),
      d_kernel_spectrum(2 * window_samples), d_output_chirp(window_samples),
      d_work(2 * window_samples), d_spectrum(2 * window_samples)
{
    // With k the signed frequency, k m = (k^2 + m^2 - (m - k)^2) / 2 makes the sum a convolution.
    const auto size = double(window_samples);
    const auto chirp = [&](double index) {
        return phasor(step_samples * index * index / (2 * size));
    };
    for (size_t n = 0; n < window_samples; ++n) {
        d_input_chirp[n] = chirp(n - size / 2);
        d_output_chirp[n] = chirp(double(n)) / float(2 * size * size);
    }
    for (size_t n = 0; n < d_work.size(); ++n) {
        d_work[n] = std::conj(chirp(signed_bin(n, d_work.size()) + size / 2));
    }
    d_fft.forward(d_work.data(), d_kernel_spectrum.data());
}

void ClockResampler::process(const cf32* window, double first_sample, cf32* output, size_t count)
{
    const size_t size = d_window_fft.size();
    d_window_fft.forward(window, d_spectrum.data());
    vectors::delay_spectrum(d_spectrum.data(), 1, -first_sample, d_spectrum.data(), size);
    for (size_t n = 0; n < size; ++n) {
        d_work[n] = d_spectrum[n < size / 2 ? n + size / 2 : n - size / 2] * d_input_chirp[n];
        d_work[size + n] = 0;
    }
    d_fft.forward(d_work.data(), d_spectrum.data());
    for (size_t n = 0; n < 2 * size; ++n) {
        d_spectrum[n] *= d_kernel_spectrum[n];
    }
    d_fft.inverse(d_spectrum.data(), d_work.data());
    for (size_t m = 0; m < count; ++m) {
        output[m] = d_work[m] * d_output_chirp[m];
    }
}

} // namespace gr::otfs_isac::dsp
