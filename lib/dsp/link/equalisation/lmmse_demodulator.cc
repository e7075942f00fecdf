#include "dsp/link/equalisation/lmmse_demodulator.h"

#include "dsp/math/random.h"
#include "dsp/waveform/search_masks.h"

#include <limits>

namespace gr::otfs_isac::dsp {
namespace {

constexpr int max_steps = 2000;
constexpr double neglected_noise_share = 1e-7;
constexpr double least_noise_share = 1e-7; // Single precision resolves no more.
constexpr double least_error = 1e-9;

Waveform validated(const Waveform& waveform, size_t tx)
{
    waveform.validate();
    require(tx >= 1 && tx <= 256, "the demodulator takes 1 to 256 transmit antennas");
    return waveform;
}

} // namespace

LmmseDemodulator::LmmseDemodulator(const Waveform& waveform, size_t tx, size_t probes)
    : d_waveform(validated(waveform, tx)), d_tx(tx),
      d_probes(std::min(probes ? probes : std::max<size_t>(32768 / waveform.grid_bins(), 2),
                        waveform.grid_bins())),
      d_channel(tx), d_extractor(waveform), d_solver(waveform, tx, Multipath::max_paths),
      d_owners(waveform.grid_bins()), d_amplitudes(d_owners.size()), d_signs(d_owners.size()),
      d_errors(d_owners.size()), d_sinrs(d_owners.size()),
      d_groups(std::max({tx, waveform.delay_bins, waveform.doppler_bins})),
      d_spectra(tx, d_owners.size()), d_cells(d_owners.size()), d_body(waveform.body_samples)
{
    Random random(0);
    for (cf32& sign : d_signs) {
        sign = cf32(std::polar(1.0, two_pi * random.uniform()));
    }
}

void LmmseDemodulator::solve(const cf32* body)
{
    // Steps are compared with the error that noise leaves in a solution of this energy.
    const double tolerance = 1e-8 * std::min(d_channel.noise_power, 1.0);
    double energy = 0;
    d_solver.start(body);
    for (int step = 0, small_steps = 0; step < max_steps && small_steps < 2; ++step) {
        const double gain = d_solver.step();
        energy += gain;
        small_steps = gain > tolerance * energy ? 0 : small_steps + 1;
    }
}

// Of the symbol itself, without its amplitude.
cf32 LmmseDemodulator::estimate(size_t bin) const
{
    const GridSpectrum& grid = d_solver.grid();
    return d_amplitudes[bin] > 0 ? d_solver.estimate()[grid.cell(bin)] *
                                       std::conj(grid.phase(bin)) / d_amplitudes[bin]
                                 : cf32();
}

// Sends every d_probes-th bin at once through the channel, without noise, and sees what comes back
// in each. Returns the variance that the other bins add, which the imaginary parts show.
double LmmseDemodulator::probe_errors()
{
    const GridSpectrum& grid = d_solver.grid();
    const size_t bins = d_owners.size();
    double variance = 0;
    for (size_t probe = 0; probe < d_probes; ++probe) {
        for (size_t antenna = 0; antenna < d_channel.antennas; ++antenna) {
            std::fill(d_cells.begin(), d_cells.end(), cf32());
            for (size_t bin = probe; bin < bins; bin += d_probes) {
                if (d_owners[bin] == antenna) {
                    d_cells[grid.cell(bin)] = d_signs[bin] * grid.phase(bin) * d_amplitudes[bin];
                }
            }
            grid.to_spectrum(d_cells.data(), d_spectra[antenna]);
        }
        d_solver.predict(d_spectra, d_body.data());
        solve(d_body.data());
        for (size_t bin = probe; bin < bins; bin += d_probes) {
            const cf64 bias = estimate(bin) * std::conj(d_signs[bin]);
            d_errors[bin] = 1 - bias.real();
            variance += bias.imag() * bias.imag() / double(bins);
        }
    }
    return variance;
}

// One Newton step on the logarithm of each group's SINR, towards its probed mean error. Shrinking
// keeps only as much of the differences between groups as probing cannot account for.
template <typename GroupOf>
void LmmseDemodulator::fit_factors(size_t groups, const GroupOf& group_of, double probe_variance,
                                   bool shrink)
{
    std::fill_n(d_groups.begin(), groups, Group{});
    for (size_t bin = 0; bin < d_sinrs.size(); ++bin) {
        const double error = 1 / (1 + d_sinrs[bin]);
        Group& group = d_groups[group_of(bin)];
        group.excess += d_errors[bin] - error;
        group.slope += error * (1 - error);
    }
    double seen = 1e-300;
    for (size_t index = 0; index < groups; ++index) {
        seen += d_groups[index].excess * d_groups[index].excess;
    }
    const double kept = shrink ? std::max(1 - probe_variance * d_sinrs.size() / seen, 0.0) : 1;
    for (size_t bin = 0; bin < d_sinrs.size(); ++bin) {
        const Group& group = d_groups[group_of(bin)];
        d_sinrs[bin] /= std::clamp(1 + kept * group.excess / (group.slope + 1e-300), 0.1, 10.0);
    }
}

void LmmseDemodulator::demodulate(const cf32* body, const KnownChannel& known,
                                  const Windows& windows, uint64_t frame, cf32* symbols,
                                  float* variances)
{
    d_channel.assign(known, d_waveform, d_tx, frame, windows.beamformer);
    const size_t bins = d_owners.size();
    const double scale = d_channel.normalise();
    d_channel.noise_power = std::max(d_channel.noise_power, least_noise_share);
    const double carrier_bins = d_channel.remove_mean_doppler();
    d_solver.set_channel(d_channel, neglected_noise_share);
    draw_search_masks(d_waveform.seed, frame, d_channel.antennas, d_owners.data(), bins);
    for (size_t antenna = 0; antenna < d_channel.antennas; ++antenna) {
        for (size_t bin = 0; bin < bins; ++bin) {
            d_amplitudes[bin] = windows.amplitudes.empty() ? 1 : windows.amplitudes[bin];
            d_solver.variances(antenna)[d_solver.grid().cell(bin)] =
                d_owners[bin] == antenna ? d_amplitudes[bin] * d_amplitudes[bin] : 0;
        }
    }

    const double probe_variance = probe_errors();
    const double best_sinr = d_channel.power() / d_channel.noise_power;
    for (size_t bin = 0; bin < bins; ++bin) {
        d_sinrs[bin] = d_probes == bins ? 1 / std::clamp(d_errors[bin], least_error, 1.0) - 1
                                        : best_sinr * d_amplitudes[bin] * d_amplitudes[bin];
    }
    if (d_probes < bins) {
        const size_t rows = d_waveform.delay_bins;
        const auto fit_antennas = [&] {
            for (int step = 0; step < 8; ++step) {
                fit_factors(d_tx, [&](size_t bin) { return d_owners[bin]; }, probe_variance, false);
            }
        };
        fit_antennas();
        fit_factors(bins / rows, [=](size_t bin) { return bin / rows; }, probe_variance, true);
        fit_factors(rows, [=](size_t bin) { return bin % rows; }, probe_variance, true);
        fit_antennas();
    }

    d_extractor.take(body, scale, carrier_bins);
    solve(d_extractor.body());
    for (size_t bin = 0; bin < bins; ++bin) {
        const double sinr = d_sinrs[bin];
        const bool is_heard = sinr > least_noise_share;
        symbols[bin] = is_heard ? estimate(bin) * float(1 + 1 / sinr) : cf32();
        variances[bin] = is_heard ? float(1 / sinr) : std::numeric_limits<float>::infinity();
    }
}

} // namespace gr::otfs_isac::dsp
