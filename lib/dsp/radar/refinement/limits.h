// What the refinement assumes of scenes, and how much it may spend. Distances are in resolution
// cells, and shares are of an echo's energy. Thresholds on noise are not here: they follow from
// radar.false_alarm_probability.
#pragma once

#include <algorithm>
#include <cstddef>

namespace gr::otfs_isac::dsp::limits {

/// A Gauss-Newton step on a sinc is sound for about a third of a cell.
inline constexpr double largest_step_cells = 0.3;
/// Two echoes nearer than this on every axis are one target. Half a cell is resolved.
inline constexpr double unresolved_cells = 0.25;
/// So are those within `tangle_cells` that have less than this share to themselves: rounding then
/// decides how a body is divided among them. Each of a pair half a cell apart has 0.6.
inline constexpr double tangled_share = 0.25;
inline constexpr double tangle_cells = 1.5;
/// With less than this share to itself, an echo's amplitude is mostly its neighbours' error.
inline constexpr double least_own_share = 0.05;

/// Neighbours together must have this share of each one's energy. Two that are half a cell apart
/// and out of phase have 0.73.
inline constexpr double least_sum_share = 0.25;
/// Echoes are in line along one axis if the other two agree this well.
inline constexpr double in_line_cells = 0.4;
/// More points than `most_in_line` within `line_cells` are one spread echo. Of forty movers strewn
/// over a b210 dwell, one in a thousand has that many neighbours.
inline constexpr size_t most_in_line = 3;
inline constexpr double line_cells = 8;
/// A front end whose gain tilts by 3 dB over the band looks like a second point this weak, under a
/// cell from the first.
inline constexpr double tilt_share = 0.05;
/// Echoes this near in range and velocity share their evidence.
inline constexpr double neighbour_cells = 2;
/// A fit of more points than this to one range and velocity proves nothing, in a small array.
inline constexpr size_t most_in_cell = 5;

/// What a fitted point may leave: in its own direction by motion that the model lacks, and in any
/// direction by the model's own approximations.
inline constexpr double point_leftover_share = 1e-3;
inline constexpr double model_leftover_share = 3e-7;
/// The same for an echo with free taps or a free series: channels differ by a few percent.
inline constexpr double spread_leftover_share = 3e-3;
/// Parts that move alike can cancel in a body's series, while what they leave does not: it glints.
/// So a body's leftovers are measured against its highest row within so many.
inline constexpr ptrdiff_t glint_rows = 3;
/// A fit does not explain its place if a peak with this share of its energy is left beside it.
inline constexpr double unexplained_share = 0.01;
/// An oscillator's sidebands are as high as this share of a body's strongest part.
inline constexpr double faintest_part_share = 1e-4;
/// Phase noise and drift spread less than this share of a steady echo evenly over all speeds.
inline constexpr double modulated_share = 0.01;
/// The root mean square distance of a body's moving parts from its middle.
inline constexpr double body_radius_m = 0.3;
/// Where that is more than this, the radar resolves the parts, and they are bodies of their own.
inline constexpr double widest_body_cells = 0.3;

/// Noise gives all directions the same floor, within a factor of about three.
inline constexpr double interfered_contrast = 10;

/// What a point leaves of a part that lies so many cells from it: (pi x)^2 / 3.
inline double offset_share(double cells) { return std::min(3.29 * cells * cells, 1.0); }

/// The share of a leftover's energy that shows so many cells from its echo. Of the shapes that
/// are orthogonal to a point, the slope reaches furthest, with 3 / (pi x)^2.
inline double skirt(double cells) { return 0.5 / std::max(0.5, cells * cells); }

/// A dwell's refinement may cost this many times its correlations.
inline constexpr double dwell_work_share = 2;
/// Bodies are fitted last, and get this share of that even if the points have used it up.
inline constexpr double body_work_share = 0.5;
/// A frame's may cost this many times a scene of five targets.
inline constexpr double frame_work_share = 4;
/// Short dwells get enough steps for a few dozen echoes, whatever their correlations cost.
inline constexpr double least_steps = 200;

} // namespace gr::otfs_isac::dsp::limits
