#include "dsp/link/sync/frame_search.h"

#include "dsp/link/estimation/spreading_map.h"
#include "dsp/link/framing/payload_codec.h"

namespace gr::otfs_isac::dsp {
namespace {

constexpr double doppler_margin_bins = 2;
constexpr double false_find_nats = 4.6;
constexpr size_t few_pilots = 400;
// So strong a peak is within a bin or two of a path, and ends the search a few steps later.
constexpr double certain_ratio = 2.5;
constexpr size_t steps_after_certain = 4;

size_t transform_size(size_t body_samples)
{
    size_t size = 256;
    while (size < 2 * body_samples) {
        size *= 2;
    }
    return size;
}

} // namespace

FrameSearch::FrameSearch(const FrameFormat& format, double max_carrier_offset_hz)
    : d_format(format), d_body_samples(format.waveform().body_samples),
      d_fft(transform_size(d_body_samples)), d_starts(span() - d_body_samples),
      d_carrier_step(span() / (2 * d_body_samples)),
      d_is_thorough(format.pilot_slots() < few_pilots), d_modulator(format.waveform(), format.tx()),
      d_templates(format.tx(), span()), d_powers(4, d_starts), d_spectrum(2 * span()),
      d_inverse_noise(d_starts), d_product(span()), d_correlation(span()), d_beam(d_starts + 1),
      d_bins(format.slots()), d_pilots(format.overhead_slots()), d_owners(format.slots()),
      d_frames(format.tx())
{
    require(max_carrier_offset_hz >= 0, "max_carrier_offset_hz must not be negative");
    const double bins =
        max_carrier_offset_hz / format.waveform().doppler_bin_hz() + doppler_margin_bins;
    const double cycles = std::min(bins / double(d_body_samples), 0.49);
    d_carrier_steps = size_t(std::ceil(cycles * double(span()) / double(d_carrier_step)));
    if (format.is_training(0)) {
        d_training_data.resize(format.data_slots());
        d_training_owners.resize(format.slots());
        PayloadCodec(format).encode({}, nullptr, d_training_data.data());
        format.owners(0, d_training_owners.data());
    }
    d_templates.use(format.tx());
    d_powers.use(4);
    for (size_t antenna = 0; antenna < format.tx(); ++antenna) {
        d_frames[antenna] = d_templates[antenna];
    }
}

bool FrameSearch::load(const SampleHistory& history, int64_t first)
{
    d_first = first;
    cf32* const samples = d_product.data();
    const int64_t held_from = std::max<int64_t>(first, 0);
    const int64_t held = std::min(first + int64_t(span()), history.end()) - held_from;
    if (held <= 0) {
        return false;
    }
    history.read(held_from, held, samples);
    const Moments moments(samples, held);
    if (moments.is_silent()) {
        return false;
    }
    const cf32 dc(moments.mean);
    history.read(first, span(), samples, dc);
    const auto scale = float(1 / std::sqrt(moments.power));
    std::transform(samples, samples + span(), samples, [=](cf32 x) { return (x - dc) * scale; });
    d_fft.forward(samples, d_spectrum.data());

    // Only the band's own power reaches a correlation, so measure that, for each start.
    const size_t half_band = span() * d_format.slots() / d_body_samples / 2;
    std::fill(d_spectrum.begin() + half_band, d_spectrum.begin() + span() - half_band, cf32());
    std::copy_n(d_spectrum.begin(), span(), d_spectrum.begin() + span());
    d_fft.inverse(d_spectrum.data(), samples);
    const double floor = 1e-3 * vectors::energy(samples, span()) + 1;
    const double template_gain =
        double(d_body_samples) / double(d_format.tx()) / std::pow(double(d_format.slots()), 2);
    double energy = vectors::energy(samples, d_body_samples);
    for (size_t start = 0; start < d_starts; ++start) {
        d_inverse_noise[start] = float(1 / (template_gain * std::max(energy, floor)));
        energy += std::norm(samples[start + d_body_samples]) - std::norm(samples[start]);
    }
    return true;
}

void FrameSearch::make_templates(size_t pattern)
{
    d_template_pattern = pattern;
    d_template_slots = d_format.pilot_slots();
    d_format.bins(pattern % training, d_bins.data());
    d_format.pattern_symbols(pattern % training, d_pilots.data());
    cf32* const grid = d_product.data();
    std::fill_n(grid, d_format.slots(), cf32());
    for (size_t slot = 0; slot < d_format.pilot_slots(); ++slot) {
        grid[d_bins[slot]] = d_pilots[slot];
        d_owners[d_bins[slot]] = uint8_t(slot % d_format.tx());
    }
    for (size_t index = 0; pattern == training && index < d_training_data.size(); ++index) {
        const size_t slot = d_format.overhead_slots() + index;
        grid[d_bins[slot]] = d_training_data[index];
        d_owners[d_bins[slot]] = d_training_owners[slot];
        ++d_template_slots;
    }
    d_modulator.modulate_search(grid, d_owners.data(), d_frames.data());
    for (cf32* frame : d_frames) {
        std::copy_n(frame + d_format.waveform().prefix_samples, d_body_samples, grid);
        std::fill(grid + d_body_samples, grid + span(), cf32());
        d_fft.forward(grid, frame);
    }
}

// The sum of two neighbours stands for the half sample between them.
void FrameSearch::add_power(const cf32* correlation, size_t row)
{
    vectors::add_power(correlation, d_powers[row], d_starts);
    if (d_is_thorough) {
        vectors::combine(correlation, 1, correlation + 1, d_product.data(), d_starts);
        vectors::add_power(d_product.data(), d_powers[row + 1], d_starts);
    }
}

// Leaves the row zero for the next carrier.
FrameSearch::Peak FrameSearch::strongest(size_t row, double threshold)
{
    float* const powers = d_powers[row];
    const float* const inverse_noise = d_inverse_noise.data();
    const auto least = float(threshold);
    int any_above = 0;
    for (size_t start = 0; start < d_starts; ++start) {
        any_above |= int(powers[start] * inverse_noise[start] > least);
    }
    Peak peak;
    for (size_t start = 0; any_above && start < d_starts; ++start) {
        if (const double ratio = powers[start] * inverse_noise[start] / least; ratio > peak.ratio) {
            peak = {ratio, start};
        }
    }
    std::fill_n(powers, d_starts, 0.0F);
    return peak;
}

std::optional<FrameSearch::Find> FrameSearch::find(size_t pattern)
{
    if (pattern != d_template_pattern) {
        make_templates(pattern);
    }
    const size_t tx = d_format.tx();
    const size_t rows = !d_is_thorough ? 1 : tx == 1 ? 2 : 4;
    const double nats = std::log(double(d_starts * (2 * d_carrier_steps + 1) * rows)) +
                        (d_is_thorough ? 1 : false_find_nats);
    const double halves = 2 + 2 * sinc(double(d_format.slots()) / double(d_body_samples));
    const double apart = noise_threshold(tx, nats) * double(d_template_slots);
    const double beam = noise_threshold(1, nats) * double(tx * d_template_slots);
    const std::array thresholds{apart, apart * halves, beam, beam * halves};

    std::optional<Find> best;
    double best_ratio = 1;
    size_t last_step = 2 * d_carrier_steps;
    for (size_t step = 0; step <= last_step; ++step) {
        const size_t distance = (step + 1) / 2 * d_carrier_step; // 0, +1, -1, +2, ...
        const cf32* shifted = d_spectrum.data() + (step % 2 ? distance : span() - distance);
        std::fill(d_beam.begin(), rows == 4 ? d_beam.end() : d_beam.begin(), cf32());
        for (size_t antenna = 0; antenna < tx; ++antenna) {
            vectors::correlate_add(d_templates[antenna], shifted, d_product.data(), span(), false);
            d_fft.inverse(d_product.data(), d_correlation.data());
            add_power(d_correlation.data(), 0);
            if (rows == 4) {
                vectors::add_scaled(d_correlation.data(), 1, d_beam.data(), d_beam.size());
            }
        }
        if (rows == 4) {
            add_power(d_beam.data(), 2);
        }
        for (size_t row = 0; row < rows; ++row) {
            if (const Peak peak = strongest(row, thresholds[row]); peak.ratio > best_ratio) {
                best_ratio = peak.ratio;
                const double bins = double(distance * d_body_samples) / double(span());
                best = Find{d_first + int64_t(peak.start), step % 2 ? bins : -bins};
                if (best_ratio > certain_ratio) {
                    last_step = std::min(step + steps_after_certain, 2 * d_carrier_steps);
                }
            }
        }
    }
    return best;
}

} // namespace gr::otfs_isac::dsp
