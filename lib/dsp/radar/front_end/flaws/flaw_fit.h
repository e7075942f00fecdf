#pragma once

#include "dsp/radar/front_end/flaws/chain_flaws.h"
#include "dsp/radar/front_end/samples/strong_returns.h"

namespace gr::otfs_isac::dsp {

/// Chooses ChainFlaws' terms, and fits their filters.
///
/// With the strong returns' filters h held, the error is linear in every tap of c, d and b. A tap's
/// regressor g is h_ri * phi_k(x_i), phi_k(x) or conj(z_r), delayed, and one weighted least-squares
/// step for each receiver finds them all. A term is taken in once it explains a share of the error
/// that noise would not: the sum over its paths of max |g^H W e|^2 / g^H W g.
class FlawFit
{
public:
    FlawFit(const FrontEndLayout& layout, ChainFlaws& flaws, const StrongReturns& returns,
            ThreadPool& pool);

    /// One step, from the weights and w e. Returns the fall in the weighted error that it expects.
    /// The stretch's received samples are put back as they came, so the flaws must be applied anew.
    double improve(FrameStretch& stretch, const float* weights, const Rows<cf32>& weighted_error);

private:
    /// The receive image counts as one more term, with one path.
    static constexpr size_t receive_image = flaw::count;
    static constexpr size_t all_terms = flaw::count + 1;
    using Choice = std::bitset<all_terms>;

    struct Filter {
        const cf32* regressor; ///< Of its first tap
        size_t taps;
    };
    struct Worker {
        Fft fft;
        Rows<cf32> line;
        Rows<cf32> regressors; ///< [term][path], undelayed
        Rows<cf32> weighted;   ///< A regressor times w, and times j w
        std::vector<Filter> filters;
        std::vector<cf64> matrix;
        std::vector<cf64> gradient;
        std::vector<cf64> taps;
    };
    struct Problem {
        FrameStretch& stretch;
        const float* weights;
        const Rows<cf32>& weighted_error;
    };

    static flaw::Memory memory(size_t term);
    size_t paths(size_t term) const { return term == receive_image ? 1 : d_flaws.paths(); }
    size_t unknowns(const Choice& terms) const;
    Choice included() const;
    Choice candidates() const;
    const cf32* make_regressor(const Problem& problem, size_t r, size_t path, size_t term,
                               Worker& worker);
    double explained(const Problem& problem, size_t r, size_t term, Worker& worker);
    Choice choose(const Problem& problem, const Choice& candidates, double error);
    static void sum_normal_matrix(const Problem& problem, size_t size, Worker& worker,
                                  std::vector<cf64>& matrix);
    double solve(const Problem& problem, size_t r, bool keeps_matrix, size_t worker_index);

    const FrontEndLayout& d_layout;
    ChainFlaws& d_flaws;
    const StrongReturns& d_returns;
    ThreadPool& d_pool;
    std::vector<std::array<double, all_terms>> d_explained; ///< [rx]
    std::vector<std::vector<cf64>> d_matrices;              ///< [rx]: G^H W G
    double d_matrix_error = 0; ///< The weighted error when they were summed
    std::vector<double> d_falls;
    std::vector<Worker> d_workers;
};

} // namespace gr::otfs_isac::dsp
