#pragma once

#include "dsp/math/conjugate_gradients.h"
#include "dsp/radar/front_end/samples/sent_spectrum.h"

namespace gr::otfs_isac::dsp {

/// The leakage and every other return that is strong within one stretch, as a filter for each
/// antenna pair:
///
///   p_r = the sum over i of h_ri * u_ri,  with h minimising the sum over n of w |y_r - p_r|^2.
///
/// u_ri is what antenna i really sent, as receiver r has learnt it. The filters are fitted anew to
/// each stretch, so they hold the moving returns too, and nothing that is estimated from y - p can
/// take those away.
class StrongReturns
{
public:
    /// How the filters of one pair compare with those at the last mark(), on the sent spectrum.
    struct Change {
        double power = 0;  ///< Of the marked filter's return
        cf64 gain = 1;     ///< That takes the marked filter nearest to the present one
        double change = 0; ///< The power of the difference between the two
    };

    StrongReturns(const FrontEndLayout& layout, SentSpectrum& spectrum, ThreadPool& pool);

    /// Zeroes the filters, and lets them use all their taps.
    void clear();
    /// Until release(), fits move only the taps within `reach` of this one.
    void confine(size_t tap, size_t reach);
    void release() { confine(0, d_layout.lags); }
    /// `inputs` is [rx][tx], laid out as FrameStretch::sent(), and is used until the next call.
    void predict(const FrameStretch& stretch, const cf32* const* inputs);
    /// [rx][sample].
    Rows<cf32>& prediction() { return d_prediction; }
    const Rows<cf32>& prediction() const { return d_prediction; }

    /// Brings the filters and the prediction nearer to what was received, given the weights and
    /// w (y - p), by at most `steps` of conjugate gradients. A single step is made `relaxation`
    /// times as long. Returns the fall in the weighted error.
    double fit(const float* weights, const Rows<cf32>& weighted_error, size_t steps,
               double relaxation = 1);
    /// [bin]: the power spectrum of that weighted error, summed over blocks and receivers.
    const float* periodogram() const { return d_periodograms[0]; }

    /// [bin].
    const cf32* response(size_t r, size_t i) const { return d_responses[r * d_layout.tx + i]; }
    const cf32* marked(size_t r, size_t i) const { return d_marked[r * d_layout.tx + i]; }
    /// The filters' strongest tap.
    size_t peak_tap();
    /// Adds a multiple of `change`, which is laid out as they are, but not to the prediction.
    void add(cf32 amount, const Rows<cf32>& change);
    /// Multiplies the filters and their mark, but not the prediction.
    void rotate(cf32 gain);
    /// The returns of the signals that were meant, each pair's filter times its entry of `gains`,
    /// plus its offset.
    void perfect_returns(const cf32* gains, Rows<cf32>& out);
    /// Adds these multiples of the pair's mark and of its filter to its offset.
    void add_offset(size_t pair, cf32 of_mark, cf32 of_filter);
    void clear_offsets() { d_has_offset.assign(d_has_offset.size(), false); }

    void mark();
    void return_to_mark();
    /// The same, each pair's times its entry of `gains`, with the mark kept.
    void scale_mark(const cf64* gains);
    /// Puts the mark aside, where it outlasts later marks and fits, or brings it back.
    void swap_mark() { std::swap(d_marked, d_aside); }
    Change change(size_t r, size_t i);

private:
    struct Worker {
        Fft fft;
        ConjugateGradients solver;
        Rows<cf32> spectra; ///< [tx]: of a direction
        Rows<cf32> sums;    ///< [tx]
        Rows<cf32> line;
        Rows<cf32> taps;    ///< The gradient, and a direction
        Rows<cf32> samples; ///< A direction's returns, and the same weighted
    };

    void filter(const cf32* const* responses, const cf32* const* inputs, cf32* out, Worker& worker);
    void correlate(size_t r, const cf32* samples, cf32* taps, float* periodogram, Worker& worker);
    void try_direction(size_t r, const cf32* taps, const float* weights, Worker& worker);
    void take_direction(size_t r, double length, Worker& worker);
    void precondition(SentSpectrum::Inverse inverse, const cf32* gradient, cf32* out,
                      size_t worker_index);
    double descend(size_t r, const float* weights, double relaxation, size_t worker_index);
    double solve(size_t r, const float* weights, double error, size_t steps, size_t worker_index);

    const FrontEndLayout& d_layout;
    SentSpectrum& d_spectrum;
    ThreadPool& d_pool;
    Rows<cf32> d_responses; ///< [rx][tx]
    Rows<cf32> d_marked;
    Rows<cf32> d_aside;
    Rows<cf32> d_offsets;
    std::vector<bool> d_has_offset;
    Rows<cf32> d_prediction;
    Rows<float> d_periodograms; ///< [rx]
    std::vector<float> d_free;  ///< [tx][lag]: 1 for the taps that may move, or else 0
    std::vector<double> d_falls;
    std::vector<Worker> d_workers;
    const FrameStretch* d_stretch = nullptr;
    const cf32* const* d_inputs = nullptr;
};

} // namespace gr::otfs_isac::dsp
