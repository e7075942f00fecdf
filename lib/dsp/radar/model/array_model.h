#pragma once

#include "dsp/math/types.h"

#include <gnuradio/otfs_isac/waveform.h>

namespace gr::otfs_isac::dsp {

/// The antennas as one dwell sees them. Directions are sines of the angle from broadside.
///
/// When the sent streams have rank one, every direction receives the same waveform. The transmit
/// steering is then fixed, and only the receive array tells the angle.
class ArrayModel
{
public:
    explicit ArrayModel(const Arrays& arrays);

    /// `gram[i * tx + j]` is the sum of conj(s_i) s_j. Dead receivers get no weight.
    /// `undelayed` is the same before the channels' delays, which hide a beam; it may be null.
    void update(const cf64* gram, const std::vector<bool>& rx_alive,
                const cf64* undelayed = nullptr);

    size_t tx() const { return d_tx_positions.size(); }
    size_t rx() const { return d_rx_positions.size(); }
    size_t live_rx() const { return d_live_rx; }
    bool is_live(size_t rx) const { return d_rx_alive[rx]; }
    const cf64* gram() const { return d_gram.data(); }
    double sent_energy() const { return d_sent_energy; }
    bool beamformed() const { return d_beamformed; }

    /// Steering vectors, with phase zero at each array's centre. `slope` may be null; it receives
    /// the derivative with respect to the sine.
    void tx_steering(double sine, cf32* steering, cf32* slope = nullptr) const;
    void rx_steering(double sine, cf32* steering, cf32* slope = nullptr) const;

    /// left^H G right.
    cf64 tx_product(const cf32* left, const cf32* right) const;
    /// The energy of a unit echo, over all receive antennas.
    double echo_energy(double sine) const;
    /// Weights w[i * rx + r] for which the sum of w times a cell has the noise power of one sample.
    void matched_weights(double sine, cf32* weights) const;
    /// The magnitude of the correlation between echoes from two directions, from 0 to 1.
    double similarity(double sine, double other_sine) const;

    /// Spread of element positions (rms, in wavelengths) on the sides that tell the angle.
    double tx_spread() const { return d_tx_spread; }
    double rx_spread() const { return d_rx_spread; }
    /// Whether both sides tell the angle, and pair (i, r) lies (i + r tx) half wavelengths along.
    bool is_filled() const;
    bool tells_angle() const { return d_tx_spread + d_rx_spread > 0; }
    /// The width in sine of one resolution cell. Infinite if the angle cannot be told.
    double cell_width() const;
    /// The distance in sine at which the response repeats, or infinity if that is more than 2.
    double period() const { return d_period; }

    /// Of the directions that look like `sine`, the one that gets the most transmit power, or else
    /// the nearest to broadside. The others are appended to `aliases`.
    double likeliest_sine(double sine, std::vector<double>& aliases) const;

private:
    void find_principal_beam(const cf64* gram);
    void find_period();
    double beam_gain(double sine) const;

    std::vector<double> d_tx_positions;
    std::vector<double> d_rx_positions;
    std::vector<bool> d_rx_alive;
    std::vector<cf64> d_gram;
    std::vector<cf32> d_beam; ///< The Gram matrix's principal eigenvector
    size_t d_live_rx = 0;
    double d_sent_energy = 0;
    bool d_beamformed = false;
    double d_tx_spread = 0;
    double d_rx_spread = 0;
    double d_period = 0;
};

/// left^H gram right, for vectors of `size` elements.
cf64 gram_product(const cf64* gram, const cf32* left, const cf32* right, size_t size);

inline constexpr size_t max_antennas = 64; ///< On each side

} // namespace gr::otfs_isac::dsp
