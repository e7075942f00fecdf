#include "dsp/math/types.h"

#include <gnuradio/otfs_isac/waveform.h>

#include <cmath>

namespace gr::otfs_isac {
namespace {

template <typename T>
void scale_to_energy(std::vector<T>& values, double energy, const std::string& name)
{
    double sum = 0;
    for (const T& value : values) {
        sum += std::norm(dsp::cf64(value));
    }
    dsp::require(std::isfinite(sum), name + " holds a NaN or an infinity");
    dsp::require(sum > 0, name + " is all zeros");
    const double scale = std::sqrt(energy / sum);
    for (T& value : values) {
        value *= float(scale);
    }
}

} // namespace

void Waveform::validate() const
{
    dsp::require(carrier_hz > 0 && std::isfinite(carrier_hz), "carrier_hz must be positive");
    dsp::require(sample_rate_hz > 0 && std::isfinite(sample_rate_hz),
                 "sample_rate_hz must be positive");
    dsp::require(delay_bins > 0 && doppler_bins > 0,
                 "delay_bins and doppler_bins must be positive");
    dsp::require(body_samples >= grid_bins(),
                 "body_samples must be at least delay_bins * doppler_bins");
    dsp::require(prefix_samples <= body_samples, "prefix_samples must not exceed body_samples");
}

Windows Windows::normalised(size_t tx, size_t grid_bins) const
{
    if (!is_track()) {
        dsp::require(amplitudes.empty(), "amplitudes need a beamformer");
        return {};
    }
    dsp::require(beamformer.size() == tx, "beamformer has " + std::to_string(beamformer.size()) +
                                              " entries for " + std::to_string(tx) +
                                              " transmit antennas");
    Windows result = *this;
    scale_to_energy(result.beamformer, 1, "beamformer");
    if (!amplitudes.empty()) {
        dsp::require(amplitudes.size() == grid_bins,
                     "amplitudes has " + std::to_string(amplitudes.size()) + " entries for " +
                         std::to_string(grid_bins) + " bins");
        scale_to_energy(result.amplitudes, double(grid_bins), "amplitudes");
        for (const float amplitude : amplitudes) {
            dsp::require(amplitude >= 0, "amplitudes holds a negative value");
        }
    }
    return result;
}

} // namespace gr::otfs_isac
