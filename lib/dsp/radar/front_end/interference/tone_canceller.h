#pragma once

#include "dsp/radar/front_end/samples/frame_stretch.h"
#include "dsp/radar/model/array_model.h"

#include <array>

namespace gr::otfs_isac::dsp {

/// Subtracts tones: spurs, other users' carriers, the transmitter's carrier leak and DC offsets.
///
///   y_r(n) -= the sum over tones of A_r exp(j 2 pi f (n - the stretch's centre))
///
/// A and f are carried on from the last stretch and fitted again, under the weights. That is a
/// notch as narrow as the stretch allows, which gaps do not widen.
class ToneCanceller
{
public:
    static constexpr size_t max_tones = 12;

    explicit ToneCanceller(const FrontEndLayout& layout);

    void clear() { d_state.count = 0; }
    size_t count() const { return d_state.count; }

    /// Without the one at the carrier, which is the radio's own leak and DC offset.
    size_t count_off_carrier(size_t samples) const;

    /// Carries the tones on to this stretch, and subtracts them from what it received.
    void subtract(FrameStretch& stretch);
    /// Fits the known tones and these new ones to w e, and corrects what was subtracted. `noise` is
    /// the error's power over all receivers. Returns the power of the correction, which is left
    /// for a later stretch while it is negligible.
    double refine(FrameStretch& stretch, const float* weights, const Rows<cf32>& weighted_error,
                  const std::vector<double>& new_frequencies, double noise);

    void mark() { d_marked = d_state; }
    void return_to_mark() { d_state = d_marked; }

private:
    struct Tone {
        double frequency = 0;
        std::array<cf64, max_antennas> amplitudes{};
    };
    struct State {
        std::array<Tone, max_tones> tones;
        size_t count = 0;
        double centre = 0;
    };
    struct Segment {
        double time = 0; ///< From the stretch's centre
        double weight = 0;
    };

    const cf32* make_carrier(const Tone& tone, size_t index);
    void add_all(const State& state, double sign, FrameStretch& stretch);
    void cut_segments(const float* weights, size_t samples);
    void demodulate(const Tone& tone, const Rows<cf32>& weighted_error, size_t samples);
    double fit_at(double offset, Tone& tone, double* step) const;
    Tone fit(const Tone& tone, bool is_new, size_t samples) const;
    double power(const Tone& tone) const;
    static bool is_apart(const Tone& tone, const State& others, size_t samples);

    const FrontEndLayout& d_layout;
    size_t d_segment_samples;
    State d_state;
    State d_marked;
    State d_fitted;
    Rows<cf32> d_carriers; ///< [tone]: one segment of it, from a phase of 0
    Rows<cf32> d_ones;
    std::vector<cf32> d_amplitudes; ///< [rx][tone]: at the start of a segment
    std::vector<Segment> d_segments;
    std::vector<cf64> d_sums; ///< [segment][rx]: of w conj(carrier) times the error and the tone
    double d_weight = 0;
    double d_centroid = 0;
    double d_spread = 0; ///< The sum of weight (time - centroid)^2
};

} // namespace gr::otfs_isac::dsp
