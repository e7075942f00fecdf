#include "dsp/link/equalisation/fading_equaliser.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

constexpr int max_equaliser_steps = 40;

} // namespace

FadingEqualiser::FadingEqualiser(const Waveform& waveform, size_t max_tx, const SlotMap& slots,
                                 FadingChannel& channel, const NoiseModel& noise)
    : d_bins(waveform.grid_bins()), d_delay_bins(waveform.delay_bins), d_slots(slots),
      d_channel(channel), d_noise(noise), d_filter(waveform, channel.rx()),
      d_bands(channel.rx() * bins::padded(d_bins)), d_spectra(max_tx, d_bins),
      d_cells(max_tx, d_bins), d_estimate(max_tx, d_bins), d_variances(max_tx, d_bins),
      d_sent_cells(d_bins), d_solver(d_bands.size())
{
}

double FadingEqualiser::set_channel(const Task& task)
{
    return task.variance * d_filter.set_channel(d_channel, task.delay_deviation_bins,
                                                task.least_gain / task.variance / 4);
}

template <typename Sample>
std::array<Sample*, bins::max_rx> FadingEqualiser::split(Sample* bands) const
{
    std::array<Sample*, bins::max_rx> starts{};
    for (size_t rx = 0; rx < d_channel.rx(); ++rx) {
        starts[rx] = bands + rx * bins::padded(d_bins);
    }
    return starts;
}

void FadingEqualiser::to_cells(const cf32* bands)
{
    for (size_t rx = 0; rx < d_channel.rx(); ++rx) {
        d_channel.apply_adjoint(rx, split(bands)[rx], d_spectra);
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
    for (size_t rx = 0; rx < d_channel.rx(); ++rx) {
        d_channel.apply(rx, d_spectra, split(out)[rx]);
    }
    d_noise.add_product(split(in).data(), split(out).data());
}

const Rows<cf32>& FadingEqualiser::filter_once(const Rows<cf32>& residuals, double variance)
{
    d_filter.apply(d_noise, variance, residuals.data(), split(d_bands.data()).data());
    to_cells(d_bands.data());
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
    if (d_channel.tx() == 1 && task.known_end <= task.first_known && missed <= task.least_gain) {
        return filter_once(residuals, task.variance);
    }
    d_slots.mark(float(task.variance / double(d_delay_bins)), task.first_known, task.known_end,
                 d_variances);
    for (size_t tx = 0; tx < d_channel.tx(); ++tx) {
        std::fill_n(d_estimate[tx], d_bins, cf32());
    }
    for (size_t rx = 0; rx < d_channel.rx(); ++rx) {
        std::copy_n(residuals[rx], bins::padded(d_bins), split(d_bands.data())[rx]);
    }
    d_solver.start(d_bands.data(), d_bands.size());
    const auto apply = [&](const cf32* in, cf32* out) { apply_covariance(in, out); };
    const auto precondition = [&](const cf32* in, cf32* out) {
        d_filter.apply(d_noise, task.variance, split(in).data(), split(out).data());
    };
    for (int step = 0; step < max_equaliser_steps; ++step) {
        const auto [length, fall] = d_solver.step(apply, precondition);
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
