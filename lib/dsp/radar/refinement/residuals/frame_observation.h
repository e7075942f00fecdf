#pragma once

#include "dsp/math/fft.h"
#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/map/glrt_map.h"
#include "dsp/radar/model/cube_store.h"
#include "dsp/radar/model/observation.h"
#include "dsp/radar/model/untouched_memory.h"

namespace gr::otfs_isac::dsp {

/// One frame's body, kept as samples.
///
/// An echo is made from the stream as it was sent, neighbouring frames included, with an ideal
/// delay. Subtracting it takes away its data sidelobes together with its peak.
class FrameObservation : public Observation
{
public:
    FrameObservation(const RadarSettings& settings, size_t slots, ThreadPool& pool);

    size_t context_samples() const override { return context; }
    void add_frame(size_t index, const Frame& frame) override;
    const cf64* close() override { return d_gram.data(); }
    void prepare(const ArrayModel& array) override;
    void reset() override {}

    const CellGrid& grid() const override { return d_cubes.grid(); }
    double integrated_samples() const override { return double(d_body); }
    const CorrelationCube& correlate() override;
    const CorrelationCube& first_cube() const override { return d_cubes.first(); }
    double noise_power() override;
    double least_noise_power() const override;

    double residual_energy() override { return noise_power(); }

    bool is_sounded() const override { return false; }
    Survey survey() override { return {correlate(), 1}; }
    double survey_sidelobe(double delay, double doppler) const override;
    Workload workload() const override;

    size_t terms() const override { return term::walk + 1; }
    double omitted_slope_share() const override { return d_omitted_slope_share; }
    Position climb(Position position) override;
    void place(size_t slot, const Position& position, const Profile* taps) override;
    Profile profile(const Position& position) override;
    Autocorrelation autocorrelation(const Position& position) override;
    Terms project(size_t slot) override;
    TermProducts products(size_t left, size_t right) override;
    void subtract(size_t slot, const Terms& weights) override;

private:
    /// The tails of an ideal delay fall slowly: with this much, 40 dB of a full-band echo cancels.
    static constexpr size_t context = 1024;

    static constexpr size_t parts = 8;

    /// A steering vector and then its slope.
    using Steering = std::array<cf32, 2 * max_antennas>;

    /// An echo's terms before the receive array: the signal, and its derivatives.
    cf32* waveform(size_t slot, size_t index)
    {
        return d_waveforms.get() + (slot * terms() + index) * d_stride;
    }
    bool has_waveform(size_t index) const { return index != term::sine || d_has_tx_slope; }
    /// Calls body(part, first sample, count) on all threads. The parts do not depend on those.
    template <typename Body>
    void for_each_part(const Body& body);
    std::array<cf32*, max_antennas> residual_from(size_t first) const;
    void measure_residual();
    void sent_spectrum(const Position& position, size_t order, cf32* spectrum, Fft& fft);
    void to_body(cf32* spectrum, double doppler, cf32* out, Fft& fft) const;
    void delay_line(const Position& position);

    size_t d_tx;
    size_t d_rx;
    size_t d_prefix;
    size_t d_body;
    size_t d_stride; ///< Between stored bodies, padded so that they do not share cache sets
    size_t d_stream; ///< A frame and its context
    CubeStore d_cubes;
    GlrtMap d_map;
    size_t d_fft_size;
    ThreadPool& d_pool;
    std::array<Fft, 2> d_ffts; ///< For two transforms at once
    const ArrayModel* d_array = nullptr;
    bool d_has_tx_slope = false; ///< Whether the sine's term has the transmit array's part
    double d_omitted_slope_share = 0;

    AlignedVector<cf32> d_samples;
    std::vector<cf32*> d_residual;
    std::vector<const cf32*> d_sent; ///< From the start of the context
    std::vector<const cf32*> d_sent_bodies;
    std::vector<cf64> d_gram;
    std::vector<cf64> d_part_grams;
    std::vector<vectors::Level> d_part_levels;
    double d_received_power = 0;
    double d_residual_power = 0; ///< Negative while it is out of date

    UntouchedMemory d_waveforms;
    std::vector<Steering> d_rx_steering;
    AlignedVector<cf32> d_delay_slope;   ///< -j 2 pi f
    AlignedVector<cf32> d_doppler_slope; ///< j 2 pi t
    AlignedVector<cf32> d_times;         ///< From -1/2 to 1/2
    std::array<AlignedVector<cf32>, 4> d_work;
};

} // namespace gr::otfs_isac::dsp
