#pragma once

#include "dsp/radar/echo_fit.h"

namespace gr::otfs_isac::dsp {

/// Decides which fitted components are parts of one target.
///
/// A front-end filter spreads a target along delay at its own Doppler and angle, and motion that
/// the model lacks leaves weak companions close by. Both must be cancelled, but not reported.
class EchoMerger
{
public:
    struct Target {
        Position position{};
        const Component* strongest = nullptr;
        double energy = 0; ///< As received
    };

    explicit EchoMerger(const RadarSettings& settings, size_t capacity);

    /// Replaces each long chain of components in delay by one with free taps.
    static void shape_chains(EchoFit& fit);
    /// Whether the taps of a shaped component already cover an echo of this energy and position.
    static bool is_covered(const EchoFit& fit, const Position& position, double energy);

    /// Strongest first.
    const std::vector<Target>& targets(const EchoFit& fit, Observation& observation,
                                       const ArrayModel& array);

private:
    bool is_smeared(const EchoFit& fit, Observation& observation, const Component& main) const;
    bool is_leftover(const EchoFit& fit, const Component& main, const Component& other) const;
    Target combine(Observation& observation, const ArrayModel& array) const;

    bool d_calibrated;
    double d_walk_per_doppler; ///< Samples of unmodelled walk for one cycle a sample
    std::vector<const Component*> d_remaining;
    std::vector<const Component*> d_parts;
    std::vector<Target> d_targets;
};

} // namespace gr::otfs_isac::dsp
