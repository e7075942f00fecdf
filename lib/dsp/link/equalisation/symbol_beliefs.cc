#include "dsp/link/equalisation/symbol_beliefs.h"

#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

// So many measure a variance to 7%, which costs the decoder nothing.
constexpr size_t max_probes = 200;
constexpr double least_variance = 1e-5;
constexpr double greatest_error = 100;
// Nearer to 1, the difference from it is lost in the scatter of the mean over a frame.
constexpr float greatest_feedback = 0.98F;

} // namespace

SymbolBeliefs::SymbolBeliefs(const FrameFormat& format, SlotMap& slots)
    : d_slots(slots), d_columns(format.waveform().doppler_bins),
      d_overhead(format.overhead_slots()), d_qam(format.data_slots()),
      d_known{{format.tx(), format.slots()}, std::vector<float>(d_columns)},
      d_symbols(format.slots()), d_means(format.slots()), d_estimates(format.slots()),
      d_precisions(format.slots()), d_posterior_variances(format.slots()), d_data_shares(d_columns),
      d_mixed_shares(d_columns), d_antenna_feedback(format.tx()), d_errors(format.tx() * d_columns),
      d_scales(d_errors.size()), d_feedback(d_errors.size()), d_bin_powers(format.slots())
{
}

void SymbolBeliefs::count_known(size_t first, size_t end)
{
    const float share = float(d_columns) / float(d_means.size());
    std::fill(d_known.variances.begin(), d_known.variances.end(), 1.0F);
    for (size_t slot = first; slot < end; ++slot) {
        float& variance = d_known.variances[d_slots.place(slot).column];
        variance = std::max(variance - share, 0.0F);
    }
    d_variance = 1;
}

void SymbolBeliefs::know_pilots()
{
    count_known(0, d_slots.format().pilot_slots());
    d_slots.to_spectra(d_symbols.data(), d_slots.format().pilot_slots(), d_known.spectra);
}

// The error is at right angles to the mean, as a true mean's is.
void SymbolBeliefs::set_probes(double variance)
{
    const cf32 factor(float(1 - variance), float(std::sqrt(variance * (1 - variance))));
    for (size_t slot = 0; slot < d_probes; ++slot) {
        d_means[slot] =
            d_symbols[slot] * (slot / d_slots.tx() % 2 == 0 ? factor : std::conj(factor));
    }
}

void SymbolBeliefs::know_overhead()
{
    const FrameFormat& format = d_slots.format();
    d_probes = std::min({format.scattered_slots(), format.pilot_slots() / 2, max_probes});
    std::fill(std::copy_n(d_symbols.begin(), d_overhead, d_means.begin()), d_means.end(), cf32());
    set_probes(1);
    count_known(d_probes, d_overhead);
    d_data_shares = d_known.variances;
    d_slots.to_spectra(d_means.data(), d_overhead, d_known.spectra);
}

void SymbolBeliefs::know_all()
{
    const cf32* values = d_symbols.data();
    if (const float* const amplitudes = d_slots.amplitudes()) {
        vectors::weigh(amplitudes, values, d_means.data(), d_means.size());
        values = d_means.data();
    }
    std::fill(d_known.variances.begin(), d_known.variances.end(), 0.0F);
    d_slots.to_spectra(values, d_means.size(), d_known.spectra);
}

// Up to a common factor, a group's error is the inverse of its power. Paths a multiple of N apart
// fade whole columns.
void SymbolBeliefs::shape_errors(const FadingChannel& channel, const NoiseModel& noise)
{
    const size_t bins = d_bin_powers.size();
    const size_t groups = channel.tx() * d_columns;
    std::fill_n(d_errors.begin(), groups, 0.0F);
    for (size_t row = 0; row < channel.rx() * channel.tx(); ++row) {
        const size_t rx = row / channel.tx();
        const float* powers = channel.bin_powers(rx);
        if (channel.tx() > 1) {
            std::fill(d_bin_powers.begin(), d_bin_powers.end(), 0.0F);
            for (size_t term = 0; term < channel.terms(); ++term) {
                vectors::add_power(channel.filter(rx, term, row % channel.tx()),
                                   d_bin_powers.data(), bins);
            }
            powers = d_bin_powers.data();
        }
        float* const sums = d_errors.data() + row % channel.tx() * d_columns;
        const auto weight = float(1 / noise.power(rx));
        for (size_t first = 0; first < bins; first += d_columns) {
            std::transform(sums, sums + d_columns, powers + first, sums,
                           [weight](float sum, float power) { return sum + weight * power; });
        }
    }
    const float mean =
        std::reduce(d_errors.data(), d_errors.data() + groups, 1e-20F) / float(groups);
    std::transform(d_errors.data(), d_errors.data() + groups, d_errors.data(),
                   [mean](float power) { return 1 / (power / mean + 1e-3F); });
}

// An LMMSE's output has the gain 1 / (variance + error). This fits a factor on that gain, and the
// errors' common factor, in turn.
void SymbolBeliefs::fit_probes(const Rows<cf32>& cells)
{
    double error = d_variance;
    double gain = 1;
    for (int pass = 0; pass < 4; ++pass) {
        std::array<double, 3> sums{1e-30, 0, 0}; // Of wanted^2, wanted got and got^2
        for (size_t slot = 0; slot < d_probes; ++slot) {
            const double shape = d_errors[group(slot)];
            const cf64 wanted = d_symbols[slot] - d_means[slot];
            const cf64 got = cf64(d_slots.read(cells, slot)) * (d_variance + error * shape);
            sums[0] += std::norm(wanted) / shape;
            sums[1] += (std::conj(wanted) * got).real() / shape;
            sums[2] += std::norm(got) / shape;
        }
        gain = std::max({sums[1] / sums[0], std::sqrt(sums[2] / sums[0] / greatest_error), 1e-9});
        if (pass < 3) {
            error = (sums[2] / (gain * gain) - 2 * sums[1] / gain + sums[0]) / double(d_probes);
            error = std::clamp(error, least_variance, greatest_error);
        }
    }
    const size_t groups = d_slots.tx() * d_columns;
    const size_t stride = groups / 256 * 2 + 1;
    double nats = 0;
    double looks = 0;
    for (size_t index = 0; index < groups; ++index) {
        d_errors[index] *= float(error);
        d_scales[index] = float((d_variance + d_errors[index]) / gain);
        if (index % stride == 0) {
            nats += std::log1p(1 / d_errors[index]);
            ++looks;
        }
    }
    d_error = 1 / std::expm1(nats / looks);
}

void SymbolBeliefs::read(const Rows<cf32>& cells, const FadingChannel& channel,
                         const NoiseModel& noise)
{
    shape_errors(channel, noise);
    fit_probes(cells);
    const size_t slots = d_means.size();
    for (size_t slot = d_probes; slot < slots; ++slot) {
        const size_t index = group(slot);
        d_estimates[slot] = d_means[slot] + d_slots.read(cells, slot) * d_scales[index];
        d_precisions[slot] = d_errors[index];
    }
    std::transform(d_precisions.data() + d_overhead, d_precisions.data() + slots,
                   d_precisions.data() + d_overhead, [](float error) { return 1 / error; });
    if (const float* const amplitudes = d_slots.amplitudes()) {
        for (size_t slot = d_overhead; slot < slots; ++slot) {
            d_estimates[slot] /= amplitudes[slot];
            d_precisions[slot] *= amplitudes[slot] * amplitudes[slot];
        }
    }
}

void SymbolBeliefs::share_feedback(FadingChannel& channel)
{
    const size_t tx = d_slots.tx();
    const size_t slots = d_means.size();
    std::fill(d_antenna_feedback.begin(), d_antenna_feedback.end(), 0.0);
    if (tx == 1) {
        d_antenna_feedback[0] = vectors::real_dot(d_posterior_variances.data() + d_overhead,
                                                  precisions(), slots - d_overhead);
    }
    for (size_t slot = d_overhead; tx > 1 && slot < slots; ++slot) {
        d_antenna_feedback[d_slots.antenna(slot)] +=
            d_posterior_variances[slot] * d_precisions[slot];
    }
    if (d_slots.format().comb_size() > 0) {
        channel.basis().leak(channel.term_powers(), d_data_shares, d_mixed_shares);
    } else {
        std::fill(d_mixed_shares.begin(), d_mixed_shares.end(),
                  float(slots - d_overhead) / float(slots - d_probes));
    }
    std::fill(d_known.variances.begin(), d_known.variances.end(), 0.0F);
    double in_data = 0;
    for (size_t antenna = 0; antenna < tx; ++antenna) {
        const double feedback =
            d_antenna_feedback[antenna] * double(tx) / double(slots - d_overhead);
        for (size_t column = 0; column < d_columns; ++column) {
            const size_t index = antenna * d_columns + column;
            const auto own = float(feedback * d_mixed_shares[column]);
            const bool tells = own < greatest_feedback;
            d_feedback[index] = own;
            d_scales[index] = tells ? 1 / (1 - own) : 0;
            const float variance = tells ? std::min(d_errors[index] * own / (1 - own), 1.0F) : 1;
            d_known.variances[column] += variance / float(tx);
            in_data += variance * d_data_shares[column] / double(tx);
        }
    }
    d_variance = std::max(in_data / std::reduce(d_data_shares.begin(), d_data_shares.end(), 0.0),
                          least_variance);
}

void SymbolBeliefs::update(Modulation modulation, const float* prior_llrs, FadingChannel& channel)
{
    std::copy_n(d_symbols.begin(), d_overhead, d_means.begin());
    d_qam.moments(modulation, estimates(), precisions(), prior_llrs, d_means.data() + d_overhead,
                  d_posterior_variances.data() + d_overhead);
    share_feedback(channel);
    for (size_t slot = d_probes; slot < d_means.size(); ++slot) {
        const size_t index = group(slot);
        d_means[slot] = (d_means[slot] - d_feedback[index] * d_estimates[slot]) * d_scales[index];
    }
    if (const float* const amplitudes = d_slots.amplitudes()) {
        vectors::weigh(amplitudes, d_means.data(), d_means.data(), d_means.size());
    }
    // A probe that is less wrong than the noise would show no gain.
    set_probes(std::min(std::max(d_variance, d_error), 1.0));
    d_slots.to_spectra(d_means.data(), d_means.size(), d_known.spectra);
}

} // namespace gr::otfs_isac::dsp
