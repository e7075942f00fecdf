// A stretch of the streams, ready to be searched. Tones and bursts are cut down to the level around
// them, and the antennas are mixed by whiten_antennas().
//
// A prefix repeats the body's end, whatever the frame holds and wherever its carrier is. Over n
// samples, noise reaches a correlation rho at that lag with the probability (1 - rho^2)^(n - 1).
#pragma once

#include "dsp/link/sync/interference.h"
#include "dsp/link/sync/sample_history.h"
#include "dsp/math/rows.h"

namespace gr::otfs_isac::dsp {

class SearchStretch
{
public:
    SearchStretch(const Waveform& waveform, size_t rx);

    /// How many samples it reads, at how many of them a whole body can start, and how far on the
    /// next stretch should begin.
    size_t span() const { return d_fft.size(); }
    size_t starts() const { return span() - d_body_samples; }
    size_t hop() const { return starts() - d_prefix_blocks * block_samples; }
    size_t rx() const { return d_rx; }
    /// The bins of its spectra that the signal fills.
    size_t band_bins() const { return d_band_bins; }

    /// False if it is silent.
    bool load(const std::vector<SampleHistory>& histories, int64_t first);
    int64_t first() const { return d_first; }
    /// As it came.
    double power() const { return d_power; }

    /// Twice over, so that any shift is contiguous.
    const cf32* spectrum(size_t rx) const { return d_spectra[rx]; }
    /// The stretch's mean power over that of a body that starts here.
    float quietness(size_t start) const { return d_quietness[start / block_samples]; }
    float greatest_quietness() const { return d_greatest_quietness; }

    /// Whether the prefix is long enough to show any frame that could be decoded.
    bool can_show_prefix() const;
    /// Noise alone shows one in about one stretch of ten thousand.
    bool shows_prefix();

private:
    static constexpr size_t block_samples = 16;

    bool read(const SampleHistory& history, cf32* samples);
    void clean(cf32* samples, cf32* spectrum);
    void normalise(cf32* samples);
    double prefix_looks() const;

    size_t d_body_samples;
    size_t d_rx;
    Fft d_fft;
    size_t d_band_bins;
    size_t d_prefix_blocks;
    int64_t d_first = 0;
    double d_power = 0;
    float d_greatest_quietness = 1;
    BlockPowers d_blocks;
    Rows<cf32> d_cleaned;
    Rows<cf32> d_samples;
    Rows<cf32> d_spectra;
    std::vector<double> d_energies; ///< Up to each block
    std::vector<cf64> d_products;   ///< Likewise, with the samples a body later
    std::vector<float> d_quietness;
};

} // namespace gr::otfs_isac::dsp
