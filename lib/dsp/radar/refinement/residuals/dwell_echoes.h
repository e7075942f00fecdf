#pragma once

#include "dsp/radar/model/untouched_memory.h"
#include "dsp/radar/refinement/residuals/echo_shapes.h"
#include "dsp/radar/refinement/residuals/signature_space.h"

namespace gr::otfs_isac::dsp {

/// Point echoes in a dwell's cube: the slots of its Observation, and their inner products.
///
/// An echo that walks w samples in the dwell is a short sum of products, by Taylor's series:
///
///   sum over p of (w^p / p!) (t^p phasor(t)) x (the p-th derivative over lags) x (over pairs).
///
/// So are its derivatives, and all inner products split into short ones along each axis. What
/// static removal and the free signatures take from the data is taken from the echoes too.
class DwellEchoes
{
public:
    DwellEchoes(const DwellLayout& layout, const Illumination& illumination,
                const SlowTime& slow_time, EchoShapes& shapes, SignatureSpace& space, size_t slots);

    void place(size_t slot, const Position& position, const Profile* taps);
    Terms project(size_t slot);
    TermProducts products(size_t left, size_t right);
    void subtract(size_t slot, const Terms& weights);

    /// The residual at the slot's Doppler and angle, over the lags. Valid until the next call.
    const cf32* delay_line(size_t slot);
    /// The residual at the slot's delay and angle, over the rows. Valid until the next call.
    const cf32* doppler_line(size_t slot);

private:
    /// Enough for a walk of 3.5 cells, at which the search has lost 8 dB.
    static constexpr size_t max_order = 9;
    static constexpr size_t max_powers = max_order + 3;
    static constexpr size_t max_slopes = max_order + 2;
    static constexpr size_t forms = 1 + Illumination::max_patterns; ///< Matched, then responses
    /// By whether it is the slope in the sine, and by the derivative in delay.
    using BySignature = std::array<std::array<cf64, max_slopes>, 2>;

    struct Slot {
        size_t order = 0;
        std::array<double, max_order + 1> taylor{};
    };

    // A slot's factors. Form 0 is the matched one, and form 1 + m the response in pattern m.
    cf32* over_rows(size_t slot, size_t form)
    {
        return memory(slot) + form * max_powers * d_layout.rows;
    }
    cf32* over_lags(size_t slot, size_t form)
    {
        return over_rows(slot, forms) + std::min<size_t>(form, 1) * max_slopes * d_layout.lags;
    }
    cf32* over_pairs(size_t slot, size_t form)
    {
        return over_lags(slot, 1) + max_slopes * d_layout.lags + form * 2 * d_layout.pairs();
    }
    cf32* memory(size_t slot) { return d_memory.get() + slot * d_slot_values; }

    void place_in_time(size_t slot, const Position& position);
    void beamform(const cf32* weights, size_t beams, const cf32* values);
    BySignature match(size_t slot, size_t form, const cf32* values);
    void add_products(size_t left, size_t right, size_t form, TermProducts& products);

    const DwellLayout& d_layout;
    const Illumination& d_illumination;
    const SlowTime& d_slow_time;
    EchoShapes& d_shapes;
    SignatureSpace& d_space;
    std::array<cf64, term::count> d_factors; ///< Of each term, beside its power of time
    size_t d_slot_values;
    UntouchedMemory d_memory;
    std::vector<Slot> d_slots;

    Fft d_fft;
    AlignedVector<cf32> d_phasors; ///< [block], as is the next
    AlignedVector<cf32> d_series;
    AlignedVector<cf32> d_signatures; ///< [power][tx][rx][lag]
    AlignedVector<cf32> d_beams;      ///< [2][lag]
    AlignedVector<cf32> d_line;       ///< [row]
    std::vector<cf32> d_weights;
    std::vector<cf32*> d_pair_values;
};

} // namespace gr::otfs_isac::dsp
