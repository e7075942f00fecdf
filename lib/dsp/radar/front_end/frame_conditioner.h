#pragma once

#include "dsp/math/fft.h"
#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/model/detector.h"

#include <optional>

namespace gr::otfs_isac::dsp {

/// Turns frames as they arrive into frames as the detectors want them, and watches the channels.
///
/// The transmit channels' gains and delays, and any delay common to all echoes, are applied to the
/// sent streams. The receive channels' are taken out of the received streams. A stream that needs
/// nothing done to it is not copied.
class FrameConditioner
{
public:
    static constexpr double max_extra_delay_samples = 64;

    /// `common_delay_samples` is the part of the loop delay that the caller has not taken out.
    FrameConditioner(const RadarSettings& settings, size_t context_samples,
                     double common_delay_samples);

    struct Peaks {
        float tx = 0;
        float rx = 0;
    };

    /// Looks at a frame as the radio gave it, for clipping. Empty if it holds NaN or infinity.
    std::optional<Peaks> inspect(const cf32* const* tx, const cf32* const* rx);

    /// Null if the frame holds NaN or infinity. Valid as long as the inputs, until the next call.
    const Frame* condition(const cf32* const* tx, const cf32* const* rx,
                           double extra_delay_samples);

    /// Which receive channels carried a signal since reset().
    const std::vector<bool>& live_receivers();
    /// The sent streams' Gram matrix since reset(), with their gains but before their delays. Null
    /// if the delays are all alike.
    const cf64* undelayed_gram() const { return d_gram.empty() ? nullptr : d_gram.data(); }
    bool sent_anything() const { return d_tx.scale > 0; }
    void add_warnings(std::vector<std::string>& warnings);
    void reset();

private:
    struct Side {
        size_t samples = 0;
        std::vector<cf64> gains;
        std::vector<double> delays;
        std::vector<vectors::Level> levels; ///< Of the current frame
        std::vector<const cf32*> inspected; ///< Those that `levels` are of, until they are used
        std::vector<AlignedVector<cf32>> copies;
        std::vector<const cf32*> streams;
        double scale = 0; ///< Fixed for a dwell by its first frame that is not all zeros
    };

    static bool measure(Side& side, const cf32* const* streams, size_t first, size_t count);
    static float peak(const Side& side);
    static void choose_scale(Side& side);
    void correct(Side& side, size_t antenna, double extra_delay_samples);
    void clear_damaged_context(size_t antenna);
    void add_to_gram(const cf32* const* tx);
    void watch_clipping(size_t antenna, const cf32* samples);
    void watch_energy(size_t antenna, const cf32* samples);

    size_t d_context;
    double d_dead_ratio;
    Side d_tx;
    Side d_rx;
    AlignedVector<cf32> d_spectrum;
    Fft d_transform;
    std::vector<cf64> d_gram;
    std::vector<double> d_rx_energies;
    std::vector<bool> d_clipped;
    std::vector<bool> d_alive;
    Frame d_frame;
};

} // namespace gr::otfs_isac::dsp
