#include "dsp/link/equalisation/fading_equaliser.h"

namespace gr::otfs_isac::dsp {
namespace {

constexpr int max_steps = 40;

} // namespace

FadingEqualiser::FadingEqualiser(const Waveform& waveform, size_t max_tx, const SlotMap& slots,
                                 FadingChannel& channel, const NoiseModel& noise)
    : d_bins(waveform.grid_bins()), d_delay_bins(waveform.delay_bins), d_slots(slots),
      d_channel(channel), d_noise(noise), d_filter(waveform, channel.rx()),
      d_filtered(channel.rx(), d_bins), d_spectra(max_tx, d_bins), d_cells(max_tx, d_bins),
      d_estimate(max_tx, d_bins), d_variances(max_tx, d_bins), d_sent_cells(d_bins),
      d_solver(channel.rx() * d_filtered.stride())
{
    d_filtered.use(channel.rx());
    for (Rows<cf32>* rows : {&d_spectra, &d_cells, &d_estimate}) {
        rows->use(max_tx);
    }
    d_variances.use(max_tx);
}

double FadingEqualiser::set_channel(const Task& task)
{
    return task.variance * d_filter.set_channel(d_channel, task.delay_deviation_bins,
                                                task.least_gain / task.variance / 4);
}

void FadingEqualiser::precondition(double variance, const cf32* in, cf32* out)
{
    std::array<const cf32*, bins::max_rx> inputs{};
    std::array<cf32*, bins::max_rx> outputs{};
    for (size_t rx = 0; rx < d_channel.rx(); ++rx) {
        inputs[rx] = in + rx * d_filtered.stride();
        outputs[rx] = out + rx * d_filtered.stride();
    }
    d_filter.apply(d_noise, variance, inputs.data(), outputs.data());
}

void FadingEqualiser::to_cells(const cf32* bands)
{
    for (size_t rx = 0; rx < d_channel.rx(); ++rx) {
        d_channel.apply_adjoint(rx, bands + rx * d_filtered.stride(), d_spectra);
    }
    for (size_t tx = 0; tx < d_channel.tx(); ++tx) {
        d_slots.grid().to_cells(d_spectra[tx], d_cells[tx]);
    }
}

// Leaves H^H in, in d_cells.
void FadingEqualiser::apply_covariance(const cf32* in, cf32* out)
{
    to_cells(in);
    for (size_t tx = 0; tx < d_channel.tx(); ++tx) {
        vectors::weigh(d_variances[tx], d_cells[tx], d_sent_cells.data(), d_bins);
        d_slots.grid().to_spectrum(d_sent_cells.data(), d_spectra[tx]);
    }
    std::array<const cf32*, bins::max_rx> inputs{};
    std::array<cf32*, bins::max_rx> outputs{};
    for (size_t rx = 0; rx < d_channel.rx(); ++rx) {
        inputs[rx] = in + rx * d_filtered.stride();
        outputs[rx] = out + rx * d_filtered.stride();
        d_channel.apply(rx, d_spectra, outputs[rx]);
    }
    d_noise.add_product(inputs.data(), outputs.data());
}

const Rows<cf32>& FadingEqualiser::filter_once(const Rows<cf32>& residuals, double variance)
{
    precondition(variance, residuals[0], d_filtered[0]);
    to_cells(d_filtered[0]);
    return d_cells;
}

const Rows<cf32>& FadingEqualiser::match(const Rows<cf32>& residuals, const Task& task)
{
    set_channel(task);
    return filter_once(residuals, task.variance);
}

const Rows<cf32>& FadingEqualiser::solve(const Rows<cf32>& residuals, const Task& task)
{
    // Fades magnify what the filter misses, as they do noise.
    constexpr double fade_gain = 4;
    const double missed = fade_gain * set_channel(task);
    if (d_channel.tx() == 1 && task.known_end == task.first_known && missed <= task.least_gain) {
        return filter_once(residuals, task.variance);
    }
    d_slots.mark(float(task.variance / double(d_delay_bins)), task.first_known, task.known_end,
                 d_variances);
    for (size_t tx = 0; tx < d_channel.tx(); ++tx) {
        std::fill_n(d_estimate[tx], d_bins, cf32());
    }
    d_solver.start(residuals[0], d_channel.rx() * d_filtered.stride());
    for (int step = 0; step < max_steps; ++step) {
        const auto [length, fall] =
            d_solver.step([&](const cf32* in, cf32* out) { apply_covariance(in, out); },
                          [&](const cf32* in, cf32* out) { precondition(task.variance, in, out); });
        for (size_t tx = 0; tx < d_channel.tx(); ++tx) {
            vectors::combine(d_estimate[tx], length, d_cells[tx], d_estimate[tx], d_bins);
        }
        if (task.variance * fall <= task.least_gain * double(d_bins)) {
            break;
        }
    }
    return d_estimate;
}

} // namespace gr::otfs_isac::dsp
