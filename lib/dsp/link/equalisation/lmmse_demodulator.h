#pragma once

#include "dsp/link/equalisation/lmmse_solver.h"
#include "dsp/link/sync/body_extractor.h"

namespace gr::otfs_isac::dsp {

/// The paper's receiver: the LMMSE estimate of a whole grid of unit-power symbols, given the
/// timing, channel and noise. It is unbiased: each symbol is the one sent plus an error.
///
/// A symbol's bias and variance follow from a diagonal element of an L x L inverse. With as many
/// probes as bins they are exact. With fewer they are estimated, at one more solution for each
/// probe, as a factor for each antenna, Doppler column and delay row.
class LmmseDemodulator
{
public:
    /// `probes` 0 chooses 32768 / L of them, and at least 2: exact up to 181 bins.
    LmmseDemodulator(const Waveform& waveform, size_t tx, size_t probes = 0);

    const Waveform& waveform() const { return d_waveform; }
    size_t tx() const { return d_tx; }

    /// `body` has body_samples samples. `frame` gives the time and search mode's masks, and
    /// `windows` must be normalised. Outputs have N * M bins, delay fastest. A bin that nothing
    /// reaches comes out as zero, with an infinite variance. Throws std::invalid_argument for a bad
    /// channel.
    void demodulate(const cf32* body, const KnownChannel& known, const Windows& windows,
                    uint64_t frame, cf32* symbols, float* variances);

private:
    void solve(const cf32* body);
    cf32 estimate(size_t bin) const;
    double probe_errors();
    template <typename GroupOf>
    void fit_factors(size_t groups, const GroupOf& group_of, double probe_variance, bool shrink);

    Waveform d_waveform;
    size_t d_tx;
    size_t d_probes;
    Multipath d_channel;
    BodyExtractor d_extractor;
    LmmseSolver d_solver;
    std::vector<uint8_t> d_owners;
    std::vector<float> d_amplitudes;
    std::vector<cf32> d_signs;
    std::vector<double> d_errors; ///< Each bin's mean squared error, as probed
    std::vector<double> d_sinrs;
    struct Group {
        double excess = 0;
        double slope = 0;
    };
    std::vector<Group> d_groups;
    Rows<cf32> d_spectra;
    AlignedVector<cf32> d_cells;
    AlignedVector<cf32> d_body;
};

} // namespace gr::otfs_isac::dsp
