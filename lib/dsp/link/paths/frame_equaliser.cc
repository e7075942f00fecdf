#include "dsp/link/paths/frame_equaliser.h"

#include <algorithm>
#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t max_terms = 16;
constexpr double neglected_noise_share = 0.1;

} // namespace

FrameEqualiser::FrameEqualiser(const FrameFormat& format)
    : d_format(format), d_solver(format.waveform(), format.tx(), max_terms),
      d_column_powers(format.tx() * format.waveform().doppler_bins), d_bins(format.slots()),
      d_cells(format.slots()), d_phases(format.slots()), d_owners(format.slots()),
      d_amplitudes(format.slots(), 1.0F), d_known_cells(format.tx(), format.slots()),
      d_known_spectra(format.tx(), format.slots()), d_prediction(format.waveform().body_samples)
{
    format.owners(0, d_owners.data()); // Those of the pilots and header never change.
}

void FrameEqualiser::set_pattern(size_t pattern)
{
    d_format.bins(pattern, d_bins.data());
    for (size_t slot = 0; slot < d_bins.size(); ++slot) {
        d_cells[slot] = d_solver.grid().cell(d_bins[slot]);
        d_phases[slot] = d_solver.grid().phase(d_bins[slot]);
    }
    d_knows_data_layout = false;
}

void FrameEqualiser::set_data_layout(const FrameHeader& header)
{
    if (!header.is_track) {
        d_format.owners(header.frame, d_owners.data());
    }
    d_format.amplitudes(header.profile, d_bins.data(), d_amplitudes.data());
    d_knows_data_layout = true;
}

void FrameEqualiser::set_channel(const Multipath& channel)
{
    d_antennas = channel.antennas;
    d_solver.set_channel(channel, neglected_noise_share);
    const size_t columns = d_format.waveform().doppler_bins;
    for (size_t antenna = 0; antenna < d_antennas; ++antenna) {
        d_solver.column_powers(antenna, columns, &d_column_powers[antenna * columns]);
    }
    const auto end = d_column_powers.begin() + ptrdiff_t(d_antennas * columns);
    const double mean =
        std::accumulate(d_column_powers.begin(), end, 1e-30) / double(d_antennas * columns);
    std::transform(d_column_powers.begin(), end, d_column_powers.begin(),
                   [=](float power) { return float(power / mean + 1e-4); });
}

const Rows<cf32>& FrameEqualiser::set_known(const cf32* symbols, size_t count, size_t antennas)
{
    d_antennas = antennas;
    d_known_slots = count;
    for (size_t antenna = 0; antenna < antennas; ++antenna) {
        std::fill_n(d_known_cells[antenna], d_format.slots(), cf32());
    }
    for (size_t slot = 0; slot < count; ++slot) {
        d_known_cells[antenna(slot)][d_cells[slot]] =
            symbols[slot] * d_phases[slot] * d_amplitudes[slot];
    }
    for (size_t antenna = 0; antenna < antennas; ++antenna) {
        d_solver.grid().to_spectrum(d_known_cells[antenna], d_known_spectra[antenna]);
    }
    return d_known_spectra;
}

cf64 FrameEqualiser::subtract_known(const cf32* body, cf32* rest)
{
    const size_t samples = d_prediction.size();
    cf32* const prediction = d_prediction.data();
    d_solver.predict(d_known_spectra, prediction);
    vectors::combine(body, -1, prediction, rest, samples);
    const double energy = vectors::energy(prediction, samples) + 1e-30;
    const double in_phase = vectors::real_dot(prediction, body, samples);
    std::transform(prediction, prediction + samples, prediction,
                   [](cf32 value) { return cf32(-value.imag(), value.real()); });
    return cf64(in_phase, vectors::real_dot(prediction, body, samples)) / energy;
}

void FrameEqualiser::match_overhead(const cf32* body, cf32* symbols)
{
    const Rows<cf32>& cells = d_solver.matched_cells(body);
    for (size_t slot = 0; slot < d_format.overhead_slots(); ++slot) {
        symbols[slot] = estimate(cells[antenna(slot)], slot);
    }
}

void FrameEqualiser::start(const cf32* rest)
{
    // Without the masks, each antenna is as likely as another to have sent a data slot.
    const size_t placed = d_knows_data_layout ? d_format.slots() : d_format.overhead_slots();
    for (size_t antenna = 0; antenna < d_antennas; ++antenna) {
        float* const variances = d_solver.variances(antenna);
        std::fill_n(variances, d_format.slots(), 0.0F);
        for (size_t slot = placed; slot < d_format.slots(); ++slot) {
            variances[d_cells[slot]] = 1 / float(d_antennas);
        }
    }
    for (size_t slot = d_known_slots; slot < placed; ++slot) {
        d_solver.variances(antenna(slot))[d_cells[slot]] = d_amplitudes[slot] * d_amplitudes[slot];
    }
    d_solver.start(rest);
}

double FrameEqualiser::step() { return d_solver.step() / double(d_format.slots() - d_known_slots); }

void FrameEqualiser::read_header(cf32* symbols) const
{
    for (size_t index = 0; index < d_format.header_slots(); ++index) {
        symbols[index] = estimate(d_solver.estimate(), d_format.pilot_slots() + index);
    }
}

double FrameEqualiser::recovered_share() const
{
    return vectors::energy(d_solver.estimate(), d_format.slots()) /
           double(d_format.slots() - d_known_slots);
}

// A slot of reliability r has the SINR s r and the bias s r / (1 + s r). This finds the s for
// which the biases give the recovered share, over a sample of the slots.
double FrameEqualiser::mean_sinr(double recovered, const float* reliabilities) const
{
    const size_t sample = std::min<size_t>(256, d_format.data_slots());
    const float* const amplitudes = d_amplitudes.data() + d_format.overhead_slots();
    const double error = std::clamp(1 - recovered, 1e-4, 0.99);
    double sinr = 1 / error - 1;
    for (int pass = 0; pass < 4; ++pass) {
        double energy = 0;
        double lost = 0;
        for (size_t slot = 0; slot < sample; ++slot) {
            energy += amplitudes[slot] * amplitudes[slot];
            lost += amplitudes[slot] * amplitudes[slot] / (1 + sinr * reliabilities[slot]);
        }
        sinr *= (1 / error - 1) / (energy / lost - 1);
    }
    return sinr;
}

void FrameEqualiser::read_data(cf32* symbols, float* precisions)
{
    const size_t first = d_format.overhead_slots();
    const size_t count = d_format.data_slots();
    const float* const amplitudes = d_amplitudes.data() + first;
    const auto columns = uint32_t(d_format.waveform().doppler_bins);
    for (size_t index = 0; index < count; ++index) {
        const size_t column = d_cells[first + index] % columns;
        precisions[index] = d_column_powers[antenna(first + index) * columns + column] *
                            amplitudes[index] * amplitudes[index];
        symbols[index] = estimate(d_solver.estimate(), first + index);
    }
    const auto sinr = float(mean_sinr(recovered_share(), precisions));
    for (size_t index = 0; index < count; ++index) {
        const float slot_sinr = precisions[index] *= sinr;
        symbols[index] *= (1 + slot_sinr) / (slot_sinr * amplitudes[index]);
    }
}

double FrameEqualiser::extrinsic_residual(cf32* residual) const
{
    const double unknown = 1 - double(d_known_slots) / double(d_format.slots());
    const double share = 1 - unknown * std::min(recovered_share(), 1.0);
    d_solver.residual(1 / share, residual);
    return share;
}

} // namespace gr::otfs_isac::dsp
