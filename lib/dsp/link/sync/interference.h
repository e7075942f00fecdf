// Others in the band. What stands out in frequency is a tone, and what stands out in time a burst.
#pragma once

#include "dsp/math/fft.h"

#include <gnuradio/otfs_isac/waveform.h>

namespace gr::otfs_isac::dsp {

/// The mean powers of a signal's blocks. A last, shorter block is left out.
class BlockPowers
{
public:
    BlockPowers(size_t samples, size_t block_size);

    void measure(const cf32* samples);
    size_t size() const { return d_means.size(); }
    float mean(size_t block) const { return d_means[block]; }
    float peak(size_t block) const { return d_peaks[block]; }
    /// Of the blocks that hold anything.
    float median();

private:
    size_t d_block_size;
    std::vector<float> d_means;
    std::vector<float> d_peaks;
    std::vector<float> d_sorted;
};

/// Subtracts steady tones, such as spurs, DC and a carrier's leak. Each takes about one bin's worth
/// of the signal with it, whatever its strength.
class ToneSubtractor
{
public:
    explicit ToneSubtractor(size_t samples);

    /// Writes the spectrum of what it leaves of the body.
    void cancel(cf32* body, cf32* spectrum);

private:
    std::optional<size_t> strongest_bin(const cf32* spectrum);

    Fft d_fft;
    BlockPowers d_powers;
    AlignedVector<cf32> d_tone;
};

/// Sets a residual to zero while a burst lasts, so that the model stands in for those samples.
class BurstBlanker
{
public:
    explicit BurstBlanker(const Waveform& waveform);

    /// Takes a band. False if it has no burst.
    bool blank(cf32* band);

private:
    size_t d_bins;
    Fft d_fft;
    BlockPowers d_powers;
    AlignedVector<cf32> d_body;
};

} // namespace gr::otfs_isac::dsp
