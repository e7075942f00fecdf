// How a channel may change over one body: the Legendre polynomials b_q(t), of unit mean square.
// A Doppler shift of nu bins needs about pi nu + 2 of them. On a band's spectrum each acts as
//
//   B_q = (the band of) FFT diag(b_q) IFFT,   with B_0 = I.
#pragma once

#include "dsp/math/fft.h"
#include "dsp/math/rows.h"

#include <gnuradio/otfs_isac/waveform.h>

#include <array>

namespace gr::otfs_isac::dsp {

class TimeBasis
{
public:
    static constexpr size_t max_terms = 16;
    /// A number for each term.
    using PerTerm = std::array<double, max_terms>;

    explicit TimeBasis(const Waveform& waveform);

    /// For `place` from -1 at the body's start to 1 at its end.
    static PerTerm values(double place);

    /// Write the spectrum of term q here, then add(q); finish() adds the sum of B_q times each to
    /// `out`. For q from 1.
    cf32* input() { return d_band.data(); }
    void add(size_t term);
    void finish(cf32* out);

    /// After load(), adjoint(q) is B_q times the spectrum, until the next call.
    void load(const cf32* spectrum);
    const cf32* adjoint(size_t term);

    /// Spreads a power for each Doppler column over its neighbours, as a channel does whose terms
    /// have these powers.
    void leak(const PerTerm& powers, const std::vector<float>& in, std::vector<float>& out) const;

private:
    static constexpr size_t leak_reach_bins = 8;

    size_t d_bins;
    size_t d_samples;
    Fft d_fft;
    Rows<float> d_polynomials; ///< Over the number of samples
    std::array<std::array<double, leak_reach_bins + 1>, max_terms> d_leaks{};
    const cf32* d_loaded = nullptr;
    bool d_holds_time = false;
    AlignedVector<cf32> d_band; ///< Always zero in the guard band
    AlignedVector<cf32> d_time;
    AlignedVector<cf32> d_scratch;
};

} // namespace gr::otfs_isac::dsp
