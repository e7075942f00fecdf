#include "dsp/link/lmmse_solver.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {

LmmseSolver::LmmseSolver(const Waveform& waveform, size_t max_antennas, size_t max_terms)
    : d_bins(waveform.grid_bins()), d_samples(waveform.body_samples), d_grid(waveform),
      d_channel(waveform, max_antennas, max_terms), d_preconditioner(waveform, max_terms),
      d_variances(max_antennas, d_bins), d_bin_powers(d_bins), d_spectra(max_antennas, d_bins),
      d_cells(max_antennas, d_bins), d_estimate(d_bins), d_solution(d_samples),
      d_remainder(d_samples), d_direction(d_samples), d_scratch(d_samples)
{
    d_variances.use(max_antennas);
    d_spectra.use(max_antennas);
    d_cells.use(max_antennas);
}

void LmmseSolver::set_channel(const Multipath& channel, double tolerance)
{
    d_noise_power = channel.noise_power;
    d_channel.set(channel, tolerance * d_noise_power / 100);
    d_terms = d_channel.terms_within(tolerance * d_noise_power);
    d_preconditioner.set(channel, d_channel, d_terms);
}

// The terms' envelopes are orthonormal, and a column holds every M-th bin of the band.
void LmmseSolver::column_powers(size_t antenna, size_t columns, float* powers)
{
    std::fill(d_bin_powers.begin(), d_bin_powers.end(), 0.0F);
    for (size_t term = 0; term < d_terms; ++term) {
        vectors::add_power(d_channel.filter(term, antenna), d_bin_powers.data(), d_bins);
    }
    std::fill_n(powers, columns, 0.0F);
    for (size_t first = 0; first < d_bins; first += columns) {
        vectors::combine(powers, 1, d_bin_powers.data() + first, powers, columns);
    }
}

void LmmseSolver::predict(const Rows<cf32>& spectra, cf32* body)
{
    d_channel.apply(spectra, d_channel.terms(), body);
}

void LmmseSolver::to_cells(const cf32* body)
{
    d_channel.apply_adjoint(body, d_terms, d_spectra);
    for (size_t antenna = 0; antenna < d_channel.antennas(); ++antenna) {
        d_grid.to_cells(d_spectra[antenna], d_cells[antenna]);
    }
}

const Rows<cf32>& LmmseSolver::matched_cells(const cf32* body)
{
    d_preconditioner.apply(body, d_scratch.data());
    to_cells(d_scratch.data());
    return d_cells;
}

void LmmseSolver::start(const cf32* body)
{
    std::copy_n(body, d_samples, d_remainder.begin());
    for (auto* vector : {&d_estimate, &d_solution, &d_direction}) {
        std::fill(vector->begin(), vector->end(), cf32());
    }
    d_last_alignment = 0;
}

double LmmseSolver::step()
{
    cf32* const direction = d_direction.data();
    cf32* const remainder = d_remainder.data();
    cf32* const scratch = d_scratch.data();
    d_preconditioner.apply(remainder, scratch);
    const double alignment = vectors::real_dot(remainder, scratch, d_samples);
    if (!(alignment > 1e-25)) {
        return 0;
    }
    vectors::combine(scratch, d_last_alignment > 0 ? alignment / d_last_alignment : 0, direction,
                     direction, d_samples);
    d_last_alignment = alignment;

    to_cells(direction);
    for (size_t antenna = 0; antenna < d_channel.antennas(); ++antenna) {
        vectors::weigh(d_variances[antenna], d_cells[antenna], d_cells[antenna], d_bins);
        d_grid.to_spectrum(d_cells[antenna], d_spectra[antenna]);
    }
    d_channel.apply(d_spectra, d_terms, scratch);
    vectors::combine(scratch, d_noise_power, direction, scratch, d_samples);
    const double curvature = vectors::real_dot(direction, scratch, d_samples);
    if (!(curvature > 0)) {
        return 0;
    }
    const double length = alignment / curvature;
    vectors::combine(remainder, -length, scratch, remainder, d_samples);
    vectors::combine(d_solution.data(), length, direction, d_solution.data(), d_samples);
    for (size_t antenna = 0; antenna < d_channel.antennas(); ++antenna) {
        vectors::combine(d_estimate.data(), length, d_cells[antenna], d_estimate.data(), d_bins);
    }
    return length * alignment;
}

void LmmseSolver::residual(double scale, cf32* body) const
{
    std::transform(d_solution.begin(), d_solution.end(), body,
                   [factor = float(scale * d_noise_power)](cf32 value) { return factor * value; });
}

} // namespace gr::otfs_isac::dsp
