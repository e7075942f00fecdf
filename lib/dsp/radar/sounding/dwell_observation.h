#pragma once

#include "dsp/math/fft.h"
#include "dsp/radar/model/cube_store.h"
#include "dsp/radar/sounding/dwell_echoes.h"
#include "dsp/radar/sounding/echo_subtractor.h"

namespace gr::otfs_isac::dsp {

/// Many frames, kept as the correlations of short blocks, and perhaps less their static returns.
///
/// The blocks are much shorter than a cycle of the highest Doppler, so one transform across them
/// gives every velocity, with no ambiguity at the frame rate. Missing frames are empty blocks.
class DwellObservation : public Observation
{
public:
    DwellObservation(const RadarSettings& settings, size_t slots, ThreadPool& pool);

    size_t context_samples() const override { return d_correlations.context_samples(); }
    void add_frame(size_t index, const Frame& frame) override;
    const cf64* close() override;
    void prepare(const ArrayModel& array) override;
    void reset() override { d_correlations.reset(); }

    const CellGrid& grid() const override { return d_cubes.grid(); }
    double integrated_samples() const override { return d_correlations.samples(); }
    const CorrelationCube& correlate() override;
    const CorrelationCube& first_cube() const override { return d_cubes.first(); }
    double noise_power() override;
    double least_noise_power() const override;

    size_t terms() const override { return term::count; }
    Position climb(Position position) override;
    void place(size_t slot, const Position& position, const Profile* taps) override;
    Profile profile(const Position& position) override;
    Autocorrelation autocorrelation(const Position& position) override;
    Terms project(size_t slot) override;
    TermProducts products(size_t left, size_t right) override;
    void subtract(size_t slot, const Terms& weights) override;

private:
    static constexpr size_t lobe_steps = 8; ///< To a Doppler bin

    struct Worker {
        AlignedVector<cf32> values; ///< [column of a batch][block that holds anything]
        AlignedVector<cf32> line;
        AlignedVector<cf32> spectrum;
    };

    double strength(const Position& position);
    Position best_lobe(Position position);
    void measure_residual();
    bool remove_offsets();
    bool may_leave_sidelobes(size_t slot, const Terms& weights);
    void remove_static();
    void follow_gain();
    void transform(const cf32* values, Worker& worker) const;
    void correlate_columns(size_t pair, size_t first_column, cf32* cube, Worker& worker);

    DwellLayout d_layout;
    ThreadPool& d_pool;
    double d_walk_per_doppler;
    BlockCorrelations d_correlations;
    std::unique_ptr<StaticCanceller> d_canceller;
    DwellEchoes d_echoes;
    EchoSubtractor d_subtractor;
    std::vector<float> d_fine_line;
    size_t d_probe; ///< The slot for looking around
    BatchedFft d_slow_fft;
    std::vector<Worker> d_workers;
    CubeStore d_cubes;

    const ArrayModel* d_array = nullptr;
    double d_received_power = 0;
    double d_residual_power = 0;     ///< Negative while it is out of date
    double d_sidelobe_allowance = 0; ///< The power that data sidelobes may have, in all
    double d_sidelobe_power = 0;     ///< Of those that were left in
    bool d_static_is_stale = false;
    bool d_gain_is_stale = false;
};

} // namespace gr::otfs_isac::dsp
