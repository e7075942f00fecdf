#pragma once

#include "dsp/radar/refinement/echo_fit.h"

namespace gr::otfs_isac::dsp {

/// Decides which fitted components are parts of one target.
///
/// A front-end filter spreads a target along delay at its own Doppler and angle, and motion or
/// array errors that the model lacks leave weak companions close by. None of those is a target.
class EchoMerger
{
public:
    struct Target {
        Position position{};
        const Component* strongest = nullptr;
        double energy = 0; ///< As received
    };

    EchoMerger(const RadarSettings& settings, size_t capacity);

    /// If a peak is best explained by a filter on a fitted echo, gives that echo free taps.
    static bool absorb_if_filtered(EchoFit& fit, Observation& observation, const Position& position,
                                   double energy, double floor);
    /// Whether an echo of this energy is too like a flaw of a stronger one to be worth fitting.
    bool is_flaw(const EchoFit& fit, const Position& position, double energy) const;

    /// Strongest first.
    const std::vector<Target>& targets(const EchoFit& fit, Observation& observation,
                                       const ArrayModel& array);

private:
    bool is_flaw_of(const EchoFit& fit, const Component& main, const Position& position,
                    double energy) const;
    void add_shaped(const Component& main, Observation& observation);
    void add_parts(Observation& observation, const ArrayModel& array);

    double d_array_error_share;
    std::vector<const Component*> d_remaining;
    std::vector<const Component*> d_parts;
    std::vector<Target> d_targets;
};

} // namespace gr::otfs_isac::dsp
