#pragma once

#include "dsp/radar/front_end/flaws/phase_follower.h"
#include "dsp/radar/front_end/interference/burst_weights.h"
#include "dsp/radar/front_end/samples/layout.h"

namespace gr::otfs_isac::dsp {

/// What the predicted returns p leave of the received samples y, weighted against bursts:
///
///   w e,  with e_r = y_r - exp(j phi) p_r.
///
/// The weights are set by the part of y - p that no phase could explain, so that phase noise is not
/// taken for bursts, nor bursts for phase noise. Powers are per sample, summed over the receivers.
class Residual
{
public:
    /// Why the error is what it is.
    struct Causes {
        double rise = 1;       ///< Its power, over its power at the instants when p is faint
        double quadrature = 1; ///< Its power along j p_r, over its power along p_r
    };

    explicit Residual(const FrontEndLayout& layout);

    /// Returns the level of the quiet part of the stretch. Both are used until the next call.
    double compare(const Rows<cf32>& received, const Rows<cf32>& predicted, size_t samples);
    /// Then this, with the level that samples are held against.
    void weigh(double reference, bool learn_phase = false);

    /// After weigh().
    const Rows<cf32>& weighted() const { return d_weighted; }
    double power() const;
    double returns_power() const;
    Causes causes() const;
    const BurstWeights& bursts() const { return d_bursts; }
    PhaseFollower& phase() { return d_phase; }

private:
    void discount_ringing();
    double in_phase_noise() const;

    const FrontEndLayout& d_layout;
    Rows<cf32> d_error;
    Rows<cf32> d_weighted;
    Rows<float> d_sums;
    front_end_kernels::Products d_products;
    BurstWeights d_bursts;
    PhaseFollower d_phase;
    const Rows<cf32>* d_predicted = nullptr;
    size_t d_samples = 0;
};

} // namespace gr::otfs_isac::dsp
