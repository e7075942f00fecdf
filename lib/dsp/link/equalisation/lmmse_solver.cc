#include "dsp/link/equalisation/lmmse_solver.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {

LmmseSolver::LmmseSolver(const Waveform& waveform, size_t max_antennas, size_t max_terms)
    : d_bins(waveform.grid_bins()), d_samples(waveform.body_samples), d_grid(waveform),
      d_channel(waveform, max_antennas, max_terms), d_preconditioner(waveform, max_terms),
      d_variances(max_antennas, d_bins), d_bin_powers(d_bins), d_spectra(max_antennas, d_bins),
      d_cells(max_antennas, d_bins), d_estimate(d_bins), d_solver(d_samples), d_scratch(d_samples)
{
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
    d_solver.start(body, d_samples);
    std::fill(d_estimate.begin(), d_estimate.end(), cf32());
}

double LmmseSolver::step()
{
    const auto apply_covariance = [this](const cf32* direction, cf32* image) {
        to_cells(direction);
        for (size_t antenna = 0; antenna < d_channel.antennas(); ++antenna) {
            vectors::weigh(d_variances[antenna], d_cells[antenna], d_cells[antenna], d_bins);
            d_grid.to_spectrum(d_cells[antenna], d_spectra[antenna]);
        }
        d_channel.apply(d_spectra, d_terms, image);
        vectors::combine(image, d_noise_power, direction, image, d_samples);
    };
    const auto [alpha, error_fall] = d_solver.step(
        apply_covariance, [this](const cf32* in, cf32* out) { d_preconditioner.apply(in, out); });
    // d_cells still holds W H^H p, so the estimate follows x for free.
    for (size_t antenna = 0; error_fall > 0 && antenna < d_channel.antennas(); ++antenna) {
        vectors::combine(d_estimate.data(), alpha, d_cells[antenna], d_estimate.data(), d_bins);
    }
    return error_fall;
}

void LmmseSolver::residual(double scale, cf32* body) const
{
    std::transform(d_solver.solution(), d_solver.solution() + d_samples, body,
                   [factor = float(scale * d_noise_power)](cf32 value) { return factor * value; });
}

} // namespace gr::otfs_isac::dsp
