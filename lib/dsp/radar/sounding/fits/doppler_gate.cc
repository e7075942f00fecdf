#include "dsp/radar/sounding/fits/doppler_gate.h"

#include "dsp/math/kernels/vectors.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {

DopplerGate::DopplerGate(size_t blocks, size_t pairs)
    : d_pairs(pairs), d_fft(blocks), d_spectra(pairs * blocks), d_powers(blocks)
{
}

size_t DopplerGate::transform(const cf32* series, size_t stride)
{
    std::fill(d_powers.begin(), d_powers.end(), 0.0F);
    for (size_t pair = 0; pair < d_pairs; ++pair) {
        d_fft.forward(series + pair * stride, spectrum(pair));
        vectors::add_power(spectrum(pair), d_powers.data(), d_powers.size());
    }
    return size_t(std::max_element(d_powers.begin(), d_powers.end()) - d_powers.begin());
}

// In bins, by Jacobsen's three-point estimator, averaged over the pairs.
double DopplerGate::offset_of_peak(size_t bin)
{
    const size_t size = d_powers.size();
    double slope = 0;
    double weight = 0;
    for (size_t pair = 0; pair < d_pairs; ++pair) {
        const cf64 before = spectrum(pair)[(bin + size - 1) % size];
        const cf64 after = spectrum(pair)[(bin + 1) % size];
        const cf64 bend = 2.0 * cf64(spectrum(pair)[bin]) - before - after;
        slope += ((before - after) * std::conj(bend)).real();
        weight += std::norm(bend);
    }
    return weight > 0 ? std::clamp(slope / weight, -1.0, 1.0) : 0;
}

void DopplerGate::apply(cf32* series, size_t stride, double least_power)
{
    const size_t size = d_powers.size();
    const size_t peak = transform(series, stride);
    const auto least = float(least_power);
    if (!(d_powers[peak] > least / 2)) { // Between two bins a peak shows 0.4 of its power
        for (size_t pair = 0; pair < d_pairs; ++pair) {
            std::fill_n(series + pair * stride, size, cf32());
        }
        return;
    }
    const double turns = offset_of_peak(peak) / double(size);
    for (size_t pair = 0; pair < d_pairs; ++pair) {
        vectors::rotate(series + pair * stride, 1, -turns, series + pair * stride, size);
    }
    transform(series, stride);
    // The gain has no jump, so that rounding cannot change the result by much.
    for (float& power : d_powers) {
        const float noise_share = least / std::max(power, least);
        power = 1 - noise_share * noise_share;
    }
    for (size_t pair = 0; pair < d_pairs; ++pair) {
        vectors::weigh(d_powers.data(), spectrum(pair), spectrum(pair), size);
        d_fft.inverse(spectrum(pair), series + pair * stride);
        vectors::rotate(series + pair * stride, 1 / double(size), turns, series + pair * stride,
                        size);
    }
}

} // namespace gr::otfs_isac::dsp
