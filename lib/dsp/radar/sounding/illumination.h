#pragma once

#include "dsp/radar/sounding/block_correlations.h"

namespace gr::otfs_isac::dsp {

/// What a dwell sent, with the data averaged out. Block b's sent correlations are then
///
///   sent[i][j](d) = share(b) G_m[i][j] rho(d),
///
/// where rho is the mean autocorrelation, and G_m the Gram matrix of the block's pattern m. Most
/// dwells have one pattern. A change of beam, or of power, within the dwell starts another.
class Illumination
{
public:
    static constexpr size_t max_patterns = 4;

    Illumination(const DwellLayout& layout, const RadarSettings& settings);

    /// Once the correlations are closed, with something sent.
    void measure(const BlockCorrelations& correlations);

    size_t patterns() const { return d_patterns; }
    size_t pattern(size_t block) const { return d_pattern[block]; }
    /// G_m, as if the pattern had filled all the samples that were integrated.
    const cf64* gram(size_t pattern) const { return &d_grams[pattern * squares()]; }
    /// The block's share of those samples.
    float share(size_t block) const { return d_shares[block]; }

    /// The transform of rho, [bin], real and with a sum of 1.
    const cf32* spectrum() const { return d_spectrum.data(); }
    /// [bin]: 1 in the sent band, and falling to 0 outside it. Fits leave the outside alone: static
    /// returns are not solved there, and what a signal spills into it comes in clicks.
    const cf32* band_mask() const { return d_band_mask.data(); }
    /// The share of the sent energy that the band filter passes.
    double band_share() const { return d_band_share; }
    /// The width of a range cell, and the band's middle in cycles a sample.
    double cell_samples() const { return d_cell_samples; }
    double band_centre() const { return d_band_centre; }

    /// out += scale G_m rho * taps: the correlations that these taps give without data sidelobes.
    /// Both are [tx][rx][lag]. `work` holds tx * bins values.
    void add_response(size_t pattern, float scale, const cf32* taps, cf32* out, Fft& fft,
                      cf32* work) const;
    /// Nearly the reverse, in place: (1 + ridge) (sent + ridge)^-1 at each frequency, for the
    /// pattern's mean sent spectra. `work` holds (tx + 1) * bins values.
    void deconvolve(size_t pattern, float scale, cf32* values, Fft& fft, cf32* work) const;
    /// Call it once a dwell before deconvolve().
    void invert();

private:
    size_t squares() const { return d_layout.tx * d_layout.tx; }
    void sort_blocks(const BlockCorrelations& correlations);
    void average_spectra(const BlockCorrelations& correlations);
    void describe_band();

    const DwellLayout& d_layout;
    double d_oversampling;
    size_t d_patterns = 0;
    std::vector<uint8_t> d_pattern;
    std::vector<float> d_shares;
    std::vector<cf64> d_grams;
    AlignedVector<cf32> d_spectra; ///< [pattern][tx][tx][bin]; their inverses after invert()
    AlignedVector<cf32> d_spectrum;
    AlignedVector<cf32> d_band_mask;
    std::vector<cf64> d_matrix;
    Fft d_fft;
    double d_band_share = 1;
    double d_cell_samples = 1;
    double d_band_centre = 0;
};

} // namespace gr::otfs_isac::dsp
