#pragma once

#include "dsp/radar/model/cube_store.h"
#include "dsp/radar/refinement/bodies/body_search.h"
#include "dsp/radar/refinement/residuals/dwell_echoes.h"
#include "dsp/radar/refinement/residuals/spread_echoes.h"
#include "dsp/radar/sounding/channel_sounder.h"

namespace gr::otfs_isac::dsp {

/// Many frames: correlated in short blocks as they come, sounded, and transformed to Doppler.
///
/// The blocks are much shorter than a cycle of the highest Doppler, so one transform across them
/// gives every velocity, with no ambiguity at the frame rate. Missing frames are empty blocks.
class DwellObservation : public Observation
{
public:
    DwellObservation(const RadarSettings& settings, size_t slots, ThreadPool& pool);

    size_t context_samples() const override { return d_correlations.context_samples(); }
    void add_frame(size_t index, const Frame& frame) override
    {
        d_correlations.add_frame(index, frame);
    }
    const cf64* close() override;
    void prepare(const ArrayModel& array) override;
    void reset() override { d_correlations.reset(); }

    const CellGrid& grid() const override { return d_cubes.grid(); }
    double integrated_samples() const override { return d_correlations.samples(); }
    const CorrelationCube& correlate() override;
    const CorrelationCube& first_cube() const override { return d_cubes.first(); }
    double noise_power() override { return std::max(d_sounder.noise_power(), least_noise_power()); }
    double least_noise_power() const override;
    double residual_energy() override;

    bool is_sounded() const override { return true; }
    Survey survey() override;
    double survey_sidelobe(double delay, double doppler) const override;
    Workload workload() const override;
    SpreadEchoes* spread_echoes() override { return &d_spread; }
    BodySearch* start_bodies(double error_share, double ratio) override;

    size_t terms() const override { return term::count; }
    Position climb(Position position) override;
    void place(size_t slot, const Position& position, const Profile* taps) override
    {
        d_echoes.place(slot, position, taps);
    }
    Profile profile(const Position& position) override;
    Autocorrelation autocorrelation(const Position& position) override;
    Terms project(size_t slot) override { return d_echoes.project(slot); }
    TermProducts products(size_t left, size_t right) override
    {
        return d_echoes.products(left, right);
    }
    void subtract(size_t slot, const Terms& weights) override { d_echoes.subtract(slot, weights); }

private:
    double strength(const Position& position);
    double best_doppler(const Position& position);

    DwellLayout d_layout;
    bool d_removes_static;
    double d_walk_per_doppler;
    BlockCorrelations d_correlations;
    ChannelSounder d_sounder;
    DopplerCube d_cube;
    DwellTaper d_taper;
    EchoShapes d_shapes;
    SignatureSpace d_space;
    DwellEchoes d_echoes;
    SpreadEchoes d_spread;
    BodySearch d_bodies;
    bool d_has_bodies = false;
    const ArrayModel* d_array = nullptr;
    size_t d_probe; ///< The slot for looking around
    CubeStore d_cubes;
    CorrelationCube d_tapered;
    AlignedVector<cf32> d_tapered_values;
    std::vector<double> d_row_energies; ///< Of the first survey, before its taper in frequency
    AlignedVector<cf32> d_kernel;       ///< [row]
};

} // namespace gr::otfs_isac::dsp
