#pragma once

#include "dsp/link/estimation/spreading_map.h"

namespace gr::otfs_isac::dsp {

/// Fits a few paths, off the grid, to a spreading map. Delays and Dopplers are common to the
/// antennas, and gains are each antenna's own.
///
/// Paths are added at the peaks that stand out of the noise, moved together by damped Gauss-Newton
/// steps with the gains eliminated, and dropped when they explain no more than noise would.
class PathFitter
{
public:
    explicit PathFitter(size_t max_antennas);

    /// `map` must be that of the residual which `channel` left. Updates the paths, and returns the
    /// power of the change.
    double refine(SpreadingMap& map, Multipath& channel);

private:
    static constexpr size_t max_paths = Multipath::max_paths;

    /// A path as the map holds it. The map has only a few Dopplers, so overlaps are summed over
    /// those: whole sincs would make the cut look like more paths.
    struct Shape {
        double delay;
        std::array<double, 2 * SpreadingMap::max_doppler_reach + 1> values;
        std::array<double, 2 * SpreadingMap::max_doppler_reach + 1> slopes;
    };
    using Shapes = std::array<Shape, max_paths>;

    /// The overlap of two shapes, and its derivatives along delay (0) and Doppler (1).
    struct Overlap {
        double value;
        std::array<double, 2> slope;                      ///< As the first moves
        std::array<std::array<double, 2>, 2> both_slopes; ///< As the first and the second move
    };
    void sample(const Multipath& channel, Shapes& shapes) const;
    Overlap overlap(const Shape& first, const Shape& second) const;

    void correlate(SpreadingMap& map, const Multipath& channel);
    /// Sets the best gains, and returns the power over all antennas that they explain.
    double fit_gains(Multipath& channel);
    /// Returns the gain in explained power that the step promises.
    double plan_step(const Multipath& channel, double damping);
    void descend(SpreadingMap& map, Multipath& channel);
    bool prune(Multipath& channel, double least_power);
    double grow(SpreadingMap& map, Multipath& channel);
    double power_of_change(const Multipath& channel) const;

    size_t d_doppler_reach = 0;
    Shapes d_measured_shapes{};
    Shapes d_shapes{};
    double d_noise = 0;
    double d_ridge = 0;
    Multipath d_measured_with;
    Multipath d_before_step;
    Multipath d_rebuilt;
    /// Of the whole channel with each path's shape, and with its slopes: [path][antenna].
    std::vector<cf64> d_correlations;
    std::array<std::vector<cf64>, 2> d_slopes;
    std::vector<Overlap> d_overlaps;
    std::vector<double> d_inverse;
    std::vector<double> d_projected;
    std::vector<double> d_hessian;
    std::array<double, 2 * max_paths> d_step{};
};

} // namespace gr::otfs_isac::dsp
