#pragma once

#include <gnuradio/otfs_isac/api.h>

#include <complex>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace gr::otfs_isac {

inline constexpr double speed_of_light_mps = 299792458.0;

/// The frame's geometry. A grid is stored with delay fastest: bin (n, m) is at n + N * m.
struct OTFS_ISAC_API Waveform {
    double carrier_hz = 0;
    double sample_rate_hz = 0;
    size_t delay_bins = 0;     ///< N
    size_t doppler_bins = 0;   ///< M
    size_t body_samples = 0;   ///< N * M, or more with a guard band
    size_t prefix_samples = 0; ///< At most a body
    uint64_t seed = 1;         ///< Of the masks and pilots

    size_t grid_bins() const { return delay_bins * doppler_bins; }
    size_t frame_samples() const { return prefix_samples + body_samples; }
    double wavelength_m() const { return speed_of_light_mps / carrier_hz; }
    double doppler_bin_hz() const { return sample_rate_hz / double(body_samples); }

    /// Throws std::invalid_argument, naming the field that is wrong.
    void validate() const;
};

/// Element positions along one line. Element k has the phase exp(+j 2 pi p_k sin(angle)).
struct Arrays {
    std::vector<double> tx_positions_wavelengths{0.0};
    std::vector<double> rx_positions_wavelengths{0.0};

    size_t tx() const { return tx_positions_wavelengths.size(); }
    size_t rx() const { return rx_positions_wavelengths.size(); }
};

/// How the grid is shared among the transmit antennas.
struct OTFS_ISAC_API Windows {
    /// Empty in search mode. In track mode antenna i sends the whole grid times entry i.
    std::vector<std::complex<float>> beamformer;
    /// Track mode's amplitude for each bin. Empty means all ones.
    std::vector<float> amplitudes;

    bool is_track() const { return !beamformer.empty(); }

    /// A copy with a unit-norm beamformer and amplitudes of unit mean square. Throws
    /// std::invalid_argument for a wrong size, a non-finite or negative value, or all zeros.
    Windows normalised(size_t tx, size_t grid_bins) const;
};

enum class Modulation { bpsk, qpsk, qam16, qam64, qam256 };

} // namespace gr::otfs_isac
