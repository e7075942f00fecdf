#include "dsp/link/sync/frame_search.h"

#include "dsp/link/estimation/spreading_map.h"
#include "dsp/link/framing/payload_codec.h"
#include "dsp/math/interpolation.h"

namespace gr::otfs_isac::dsp {
namespace {

constexpr double doppler_margin_bins = 2;
constexpr double false_find_nats = 4.6;
constexpr size_t few_pilots = 400;
// At 0 dB so many give a path of half the power 37 nats, and the threshold is about 20.
constexpr size_t least_narrow_pilots = 150;
// So strong a peak is within a bin or two of a path, and ends the search a few steps later.
constexpr double certain_ratio = 2.5;
constexpr size_t steps_after_certain = 4;

size_t narrow_size(const FrameFormat& format, size_t span)
{
    const size_t pilots = format.pilot_slots();
    return pilots < few_pilots ? span : span / (pilots < 4 * least_narrow_pilots ? 2 : 4);
}

/// Of the `width` bins around DC.
double middle_energy(const cf32* spectrum, size_t size, size_t width)
{
    return vectors::energy(spectrum, width / 2) +
           vectors::energy(spectrum + size - width / 2, width / 2);
}

} // namespace

FrameSearch::FrameSearch(const FrameFormat& format, const SearchStretch& stretch,
                         double max_carrier_offset_hz)
    : d_format(format), d_stretch(stretch), d_body_samples(format.waveform().body_samples),
      d_fft(stretch.span()), d_narrow_fft(narrow_size(format, stretch.span())),
      d_carrier_step(stretch.span() / (2 * d_body_samples)),
      d_reach_bins(
          std::min(max_carrier_offset_hz / format.waveform().doppler_bin_hz() + doppler_margin_bins,
                   0.49 * double(d_body_samples))),
      d_is_thorough(format.pilot_slots() < few_pilots), d_modulator(format.waveform(), format.tx()),
      d_templates(format.tx(), stretch.span()), d_powers(4, stretch.starts()),
      d_product(stretch.span()), d_correlation(stretch.span()), d_beam(stretch.starts() + 1),
      d_bins(format.slots()), d_pilots(format.overhead_slots()), d_owners(format.slots()),
      d_frames(format.tx())
{
    require(max_carrier_offset_hz >= 0, "max_carrier_offset_hz must not be negative");
    if (format.is_training(0)) {
        d_training_data.resize(format.data_slots());
        d_training_owners.resize(format.slots());
        PayloadCodec(format).encode({format.version()}, nullptr, d_training_data.data());
        format.owners(0, d_training_owners.data());
    }
    for (size_t antenna = 0; antenna < format.tx(); ++antenna) {
        d_frames[antenna] = d_templates[antenna];
    }
}

size_t FrameSearch::carrier_steps(double reach_bins) const
{
    return size_t(
        std::ceil(reach_bins * double(d_fft.size()) / double(d_body_samples * d_carrier_step)));
}

void FrameSearch::make_templates(size_t pattern)
{
    d_template_pattern = pattern;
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
    }
    d_modulator.modulate_search(grid, d_owners.data(), d_frames.data());
    for (cf32* frame : d_frames) {
        std::copy_n(frame + d_format.waveform().prefix_samples, d_body_samples, grid);
        std::fill(grid + d_body_samples, grid + d_fft.size(), cf32());
        d_fft.forward(grid, frame);
    }
}

// The rows are the antennas apart and as one beam, each at whole and at half samples.
FrameSearch::Scan FrameSearch::prepare(size_t pattern, Fft& fft)
{
    if (pattern != d_template_pattern) {
        make_templates(pattern);
    }
    const size_t tx = d_format.tx();
    const size_t rx = d_stretch.rx();
    const size_t span = d_fft.size();
    const size_t width = std::min(fft.size(), d_stretch.band_bins());
    double sent = 0;
    double heard = 0;
    for (size_t antenna = 0; antenna < tx; ++antenna) {
        sent += middle_energy(d_templates[antenna], span, width);
    }
    for (size_t antenna = 0; antenna < rx; ++antenna) {
        heard += middle_energy(d_stretch.spectrum(antenna), span, width);
    }
    const double variance = sent * heard / double(tx * rx * width) + 1e-20;
    const size_t rows = !d_is_thorough ? 1 : tx == 1 ? 2 : 4;
    const size_t starts = d_stretch.starts() * fft.size() / span;
    const double nats = std::log(double(starts * (2 * carrier_steps(d_reach_bins) + 1) * rows)) +
                        (d_is_thorough ? 1 : false_find_nats);
    const double halves = 2 + 2 * sinc(double(d_format.slots()) / double(d_body_samples));
    const double apart = noise_threshold(tx * rx, nats) * variance;
    const double beam = noise_threshold(rx, nats) * double(tx) * variance;
    return {fft, rows, {apart, apart * halves, beam, beam * halves}};
}

// The sum of two neighbours stands for the half sample between them.
void FrameSearch::add_power(const cf32* correlation, size_t row, size_t starts)
{
    vectors::add_power(correlation, d_powers[row], starts);
    if (d_is_thorough) {
        vectors::combine(correlation, 1, correlation + 1, d_product.data(), starts);
        vectors::add_power(d_product.data(), d_powers[row + 1], starts);
    }
}

void FrameSearch::try_carrier(const Scan& scan, ptrdiff_t shift, Peak& best)
{
    const size_t span = d_fft.size();
    const size_t half = scan.fft.size() / 2;
    const size_t step = span / scan.fft.size();
    const size_t starts = d_stretch.starts() / step;
    for (size_t rx = 0; rx < d_stretch.rx(); ++rx) {
        const cf32* const shifted =
            d_stretch.spectrum(rx) + (shift + ptrdiff_t(span)) % ptrdiff_t(span);
        std::fill(d_beam.begin(), scan.rows == 4 ? d_beam.end() : d_beam.begin(), cf32());
        for (size_t tx = 0; tx < d_format.tx(); ++tx) {
            vectors::correlate_add(d_templates[tx], shifted, d_product.data(), half, false);
            vectors::correlate_add(d_templates[tx] + span - half, shifted + span - half,
                                   d_product.data() + half, half, false);
            scan.fft.inverse(d_product.data(), d_correlation.data());
            add_power(d_correlation.data(), 0, starts);
            if (scan.rows == 4) {
                vectors::add_scaled(d_correlation.data(), 1, d_beam.data(), d_beam.size());
            }
        }
        if (scan.rows == 4) {
            add_power(d_beam.data(), 2, starts);
        }
    }
    for (size_t row = 0; row < scan.rows; ++row) {
        float* const powers = d_powers[row];
        const auto least =
            float(best.ratio * scan.thresholds[row] / d_stretch.greatest_quietness());
        int any_above = 0;
        for (size_t start = 0; start < starts; ++start) {
            any_above |= int(powers[start] > least);
        }
        for (size_t start = 0; any_above != 0 && start < starts; ++start) {
            const double power = powers[start] * d_stretch.quietness(start * step);
            if (power > best.ratio * scan.thresholds[row]) {
                best = {power / scan.thresholds[row],
                        Find{d_stretch.first() + int64_t(start * step),
                             double(shift) * double(d_body_samples) / double(span)}};
            }
        }
        std::fill_n(powers, starts, 0.0F);
    }
}

std::optional<FrameSearch::Find> FrameSearch::find(size_t pattern, Depth depth,
                                                   const Carriers& carriers)
{
    const Scan scan = prepare(pattern, depth == Depth::full ? d_fft : d_narrow_fft);
    const size_t stride = depth == Depth::glance && has_narrow() ? 2 : 1;
    const size_t all_steps = carrier_steps(carriers.reach_bins) / stride * 2;
    const auto span = ptrdiff_t(d_fft.size());
    const auto middle = std::lround(carriers.middle_bins * double(span) / double(d_body_samples));
    Peak best;
    for (size_t step = 0, last_step = all_steps; step <= last_step; ++step) {
        const auto distance = ptrdiff_t((step + 1) / 2 * stride * d_carrier_step); // 0, +1, -1, ...
        const double before = best.ratio;
        try_carrier(scan, (middle + (step % 2 == 1 ? distance : -distance)) % span, best);
        if (best.ratio > std::max(before, certain_ratio)) {
            last_step = std::min(step + steps_after_certain, all_steps);
        }
    }
    return best.find;
}

} // namespace gr::otfs_isac::dsp
