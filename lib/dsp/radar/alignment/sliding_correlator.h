#pragma once

#include "dsp/radar/alignment/sample_source.h"
#include "dsp/radar/map/glrt_map.h"

namespace gr::otfs_isac::dsp {

/// Slides a piece p of one stream along the other stream x, for the first two antennas of each:
///
///   c[k] = sum over n of conj(x[start + k + n]) p[n],   coherence[k] = |c[k]|^2 / (E_p E_x[k]).
///
/// By chance alone the coherence is exponential, with a mean of 1 / samples for white signals. A
/// match's score is its coherence over the larger of that and the mean of all lags, so a narrow
/// band or a tone raises no match. No amplitude scale matters, and what is not finite counts as 0.
class SlidingCorrelator
{
public:
    static constexpr int64_t lags = 4096;

    enum class PieceOf { sent, received };

    struct Match {
        Path path;
        double score = 0;
    };

    SlidingCorrelator(PieceOf side, size_t samples, size_t tx, size_t rx);

    size_t samples() const { return d_samples; }

    void take_piece(const StreamPair& streams, int64_t start);

    /// Tries the piece at `lags` places of the other stream, from `start`.
    void correlate(const StreamPair& streams, int64_t start);

    /// The best match of the last call among the delays for which `is_wanted` holds.
    template <typename Filter>
    Match best(const Filter& is_wanted) const
    {
        Match best;
        for (size_t pair = 0; d_has_signal && pair < pairs(); ++pair) {
            for (int64_t lag = 0; lag < lags; ++lag) {
                const double coherence = d_coherences[pair * lags + lag];
                if (coherence > best.score * d_floors[pair] && is_wanted(delay_at(lag))) {
                    best = {path_at(pair, lag), coherence / d_floors[pair]};
                }
            }
        }
        return best;
    }
    Match best() const
    {
        return best([](int64_t /*delay*/) { return true; });
    }

    size_t pairs() const { return d_piece.size() * d_window.size(); }
    Path path_at(size_t pair, int64_t lag) const;
    /// [pair][lag] of the last call: c[k] / sqrt(E_p E_x[k]).
    const std::vector<cf32>& correlations() const { return d_correlations; }

private:
    int64_t delay_at(int64_t lag) const;
    void normalise(size_t window_channel);

    PieceOf d_side;
    size_t d_samples;
    std::vector<AlignedVector<cf32>> d_piece;
    std::vector<AlignedVector<cf32>> d_window;
    std::vector<double> d_piece_energies;
    GlrtMap d_map;
    int64_t d_piece_start = 0;
    int64_t d_window_start = 0;
    bool d_has_signal = false;
    std::vector<cf32> d_correlations;
    std::vector<float> d_coherences;
    std::vector<float> d_window_scales; ///< [lag]: 1 / sqrt(E_x)
    std::vector<double> d_floors;
};

/// Reads a stretch, scaled to a peak of 1 so that sums fit a float. Returns the peak that it had.
/// A stretch with NaN or infinity becomes zeros.
double read_unit_peak(SampleSource& source, size_t channel, int64_t start, size_t count, cf32* out);

} // namespace gr::otfs_isac::dsp
