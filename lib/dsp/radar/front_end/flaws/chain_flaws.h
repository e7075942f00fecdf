#pragma once

#include "dsp/radar/front_end/flaws/flaw_terms.h"

namespace gr::otfs_isac::dsp {

/// The chains' images and distortion, as short filters c, d and b:
///
///   u_ri = x_i + the sum over terms k of c_rik * phi_k(x_i)          what was really sent
///   y_r  = z_r - b_r * conj(z_r) - the sum over k of d_rk * phi_k(x)  what really arrived
///
/// Each receiver has its own c, since under one beam it hears its own mixture of the chains' flaws.
/// The beam may also cancel at a receiver where the flaws do not, so one beam gets d as well: a
/// path for the flaws that does not go through the leakage's filter.
class ChainFlaws
{
public:
    static constexpr flaw::Memory receive_memory{-2, flaw::max_taps};

    ChainFlaws(const FrontEndLayout& layout, ThreadPool& pool);

    /// Forgets all flaws. `peak_tap` is where the direct path lies among the filters' lags.
    void start(const SentSpectrum& spectrum, size_t peak_tap, bool continues);
    bool any() const { return d_terms.any() || d_receive_image; }

    /// Makes u, and turns the stretch's z into y.
    void apply(FrameStretch& stretch);
    /// [rx][tx], for StrongReturns.
    const cf32* const* inputs() const { return d_inputs.data(); }

    /// A path is a source of FlawTerms, or after those the direct one.
    size_t paths() const { return d_basis.sources().size() + (d_direct ? 1 : 0); }
    bool is_direct(size_t path) const { return path == d_basis.sources().size(); }
    size_t antenna(size_t path) const { return d_basis.sources()[is_direct(path) ? 0 : path]; }
    size_t peak_tap() const { return d_peak_tap; }
    FlawTerms& basis() { return d_basis; }

    const flaw::Terms& terms() const { return d_terms; }
    bool has_receive_image() const { return d_receive_image; }
    void include(const flaw::Terms& terms, bool receive_image);
    /// Adds to one filter's taps. Different receivers may be changed at once.
    void adjust(size_t r, size_t path, size_t term, const cf64* taps, size_t worker);
    void adjust_receive_image(size_t r, const cf64* taps);

private:
    struct Worker {
        Fft fft;
        Rows<cf32> line;
        Rows<cf32> samples;
    };

    cf32* response(size_t r, size_t path, size_t term);
    void add_terms(size_t r, size_t path, cf32* sum);
    void distort(const FrameStretch& stretch, size_t path, size_t worker);
    void correct_image(FrameStretch& stretch, size_t r, Worker& worker);

    const FrontEndLayout& d_layout;
    ThreadPool& d_pool;
    FlawTerms d_basis;
    flaw::Terms d_terms;
    bool d_receive_image = false;
    bool d_direct = false;
    size_t d_peak_tap = 0;
    Rows<cf32> d_responses;                                     ///< [rx][path][term]
    std::vector<std::array<cf32, flaw::max_taps>> d_image_taps; ///< [rx]: -b
    Rows<cf32> d_really_sent;                                   ///< [rx][tx]
    Rows<cf32> d_direct_returns;                                ///< [rx][sample]
    std::vector<const cf32*> d_inputs;
    std::vector<Worker> d_workers;
};

} // namespace gr::otfs_isac::dsp
