// From where a peak was found in a dwell to where its echo really is.
#include "dsp/radar/sounding/dwell_observation.h"

#include "dsp/radar/model/line_peak.h"

namespace gr::otfs_isac::dsp {
namespace {

// Missing frames give a peak many lobes. Those with this share of the highest are compared.
constexpr double full_dwell_share = 0.9;
constexpr float least_lobe_share = 0.5F;
constexpr int most_lobes = 8;
// Less walk than this, in cells, is left to the fit.
constexpr double doubtful_walk_cells = 0.15;

} // namespace

double DwellObservation::strength(const Position& position)
{
    d_echoes.place(d_probe, position, nullptr);
    return std::norm(d_echoes.project(d_probe)[term::signal]);
}

// The lobes are narrower than the grid, and static removal takes more from some than from others.
Position DwellObservation::best_lobe(Position position)
{
    Worker& worker = d_workers.front();
    const auto& blocks = d_correlations.blocks();
    const size_t size = d_fine_line.size();
    for (size_t step = 0; step < lobe_steps; ++step) {
        for (size_t at = 0; at < blocks.size(); ++at) {
            const double turns = double(step * blocks[at].index) / double(size);
            worker.values[at] =
                d_echoes.block_projections()[at] * std::polar(1.0F, float(-two_pi * turns));
        }
        transform(worker.values.data(), worker);
        for (size_t bin = 0; bin < d_layout.blocks; ++bin) {
            d_fine_line[bin * lobe_steps + step] = std::norm(worker.spectrum[bin]);
        }
    }
    const Position start = position;
    float ceiling = INFINITY;
    float least = 0;
    double most_energy = 0;
    for (int lobe = 0; lobe < most_lobes; ++lobe) {
        float highest = 0;
        double offset = 0;
        for (size_t at = 0; at < size; ++at) {
            const float before = d_fine_line[at > 0 ? at - 1 : size - 1];
            const float after = d_fine_line[at + 1 < size ? at + 1 : 0];
            const float here = d_fine_line[at];
            if (here > highest && here < ceiling && here >= std::max(before, after)) {
                highest = here;
                offset = double(at) + parabola_peak(before, here, after);
            }
        }
        if (highest <= least) {
            break;
        }
        ceiling = highest;
        least = std::max(least, least_lobe_share * highest);
        Position trial = start;
        trial[term::doppler] =
            std::remainder(start[term::doppler] + offset / (lobe_steps * d_layout.dwell_samples),
                           double(d_layout.blocks) / d_layout.dwell_samples);
        const double matched = strength(trial);
        const double energy =
            matched / d_echoes.products(d_probe, d_probe)[term::signal][term::signal].real();
        if (energy > most_energy) {
            most_energy = energy;
            position = trial;
        }
    }
    return position;
}

Position DwellObservation::climb(Position position)
{
    Worker& worker = d_workers.front();
    transform(d_echoes.block_projections(), worker);
    const Position start = position;
    const double start_strength = std::norm(worker.spectrum[0]);
    const auto half = ptrdiff_t(d_layout.blocks / 2);
    const LinePeak in_doppler = stronger_peak(worker.spectrum.data(), d_layout.blocks, -half, half);
    if (double(d_correlations.blocks().size()) < full_dwell_share * double(d_layout.blocks)) {
        position = best_lobe(position);
    } else if (in_doppler.gain > 0) {
        position[term::doppler] =
            std::remainder(position[term::doppler] + in_doppler.offset / d_layout.dwell_samples,
                           double(d_layout.blocks) / d_layout.dwell_samples);
    }
    if (position[term::delay] >
            double(d_cubes.grid().first_delay + ptrdiff_t(d_cubes.grid().columns)) - 3 ||
        position[term::delay] < double(d_cubes.grid().first_delay) + 2) {
        Profile line = profile(position);
        std::rotate(line.begin(), line.begin() + profile_reach, line.end());
        position[term::delay] +=
            stronger_peak(line.data(), line.size(), -profile_reach, profile_reach).offset;
    }

    // Real echoes walk in delay as their Doppler says. Simulated ones often do not.
    Position walking = position;
    walking[term::walk] = d_walk_per_doppler * position[term::doppler];
    const double walk_cells = std::abs(walking[term::walk]) / d_cubes.grid().columns_per_cell;
    return walk_cells > doubtful_walk_cells &&
                   strength(walking) > (position == start ? start_strength : strength(position))
               ? walking
               : position;
}

} // namespace gr::otfs_isac::dsp
