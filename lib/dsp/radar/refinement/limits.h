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
/// With less than this share to itself, an echo's amplitude is mostly its neighbours' error.
inline constexpr double least_own_share = 0.05;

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
/// Parts that move alike can cancel, and what is left of them glints: it seems to come from up to a
/// cell away. That is weaker by this share than the body's parts within so many rows.
inline constexpr double glint_cells = 1.1;
inline constexpr double glint_share = 0.05;
inline constexpr ptrdiff_t glint_rows = 2;
/// The root mean square distance of a body's moving parts from its middle.
inline constexpr double body_radius_m = 0.3;

/// The share of a leftover's energy that shows so many cells from its echo. Of the shapes that
/// are orthogonal to a point, the slope reaches furthest, with 3 / (pi x)^2.
inline double skirt(double cells) { return 0.5 / std::max(0.5, cells * cells); }

/// A dwell's refinement may cost this many times its correlations.
inline constexpr double dwell_work_share = 1;
/// A frame's may cost this many times a scene of five targets.
inline constexpr double frame_work_share = 4.5;
/// Short dwells get enough steps for a few dozen echoes, whatever their correlations cost.
inline constexpr double least_steps = 200;

} // namespace gr::otfs_isac::dsp::limits
