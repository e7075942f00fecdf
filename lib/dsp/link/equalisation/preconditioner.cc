#include "dsp/link/equalisation/preconditioner.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t shortest_block = 16;
constexpr size_t longest_block = 16384;
// The deviations of a sine window in time (of its length) and frequency (in its own bins).
constexpr double window_time_deviation = 0.18;
constexpr double window_frequency_deviation = 0.5;

double square(double value) { return value * value; }

} // namespace

Preconditioner::Preconditioner(const Waveform& waveform, size_t max_terms)
    : d_bins(waveform.grid_bins()), d_samples(waveform.body_samples),
      d_filter_to_power(double(waveform.delay_bins) * double(d_samples)), d_weights(4 * d_samples),
      d_sampled_filters(max_terms, d_samples), d_time(d_samples), d_spectrum(d_samples)
{
    d_blocks.push_back({Fft(d_samples), {}});
    for (size_t size = shortest_block; size <= std::min(d_samples, longest_block); size *= 2) {
        AlignedVector<float> window(size);
        for (size_t sample = 0; sample < size; ++sample) {
            window[sample] = float(std::sin(pi * (double(sample) + 0.5) / double(size)));
        }
        d_blocks.push_back({Fft(size), std::move(window)});
    }
}

double Preconditioner::choose_block(const Multipath& paths)
{
    const double doppler = two_pi * paths.spread(paths.dopplers).deviation / double(d_samples);
    const double delay = two_pi * paths.spread(paths.delays).deviation * d_samples / d_bins;
    double least = 0;
    for (Block& block : d_blocks) {
        const auto size = double(block.fft.size());
        const double mismatch = block.window.empty()
                                    ? square(doppler * size) / 12
                                    : square(doppler * size * window_time_deviation) +
                                          square(delay / size * window_frequency_deviation);
        if (block.window.empty() || mismatch < least) {
            least = mismatch;
            d_block = &block;
        }
    }
    return std::min(least, 1.0);
}

// Block b is centred on sample b * size / 2.
size_t Preconditioner::block_count() const
{
    return d_block->window.empty() ? 1 : (d_samples - 1) / (d_block->fft.size() / 2) + 2;
}

void Preconditioner::set(const Multipath& paths, const ChannelOperator& channel, size_t terms)
{
    const double floor = paths.noise_power + choose_block(paths) * paths.power();
    const size_t size = d_block->fft.size();
    const size_t blocks = block_count();
    const size_t in_band = std::min(size, (d_bins * size + d_samples - 1) / d_samples);
    std::fill_n(d_weights.begin(), blocks * size, 0.0F);
    d_sampled_filters.use(terms);
    for (size_t antenna = 0; antenna < channel.antennas(); ++antenna) {
        for (size_t term = 0; term < terms; ++term) {
            const cf32* filter = channel.filter(term, antenna);
            const double step = double(d_samples) / double(size);
            for (size_t bin = 0; bin < in_band; ++bin) {
                d_sampled_filters[term][bin] = filter[ptrdiff_t(double(ptrdiff_t(bin)) * step)];
            }
        }
        for (size_t block = 0; block < blocks; ++block) {
            const size_t centre =
                blocks == 1 ? d_samples / 2 : std::min(block * size / 2, d_samples - 1);
            std::fill_n(d_spectrum.begin(), in_band, cf32());
            for (size_t term = 0; term < terms; ++term) {
                vectors::add_scaled(d_sampled_filters[term], channel.envelope(term)[centre],
                                    d_spectrum.data(), in_band);
            }
            vectors::add_power(d_spectrum.data(), d_weights.data() + block * size, in_band);
        }
    }
    const auto slope = float(d_filter_to_power * double(size) / double(channel.antennas()));
    const auto offset = float(floor * double(size));
    std::transform(d_weights.begin(), d_weights.begin() + blocks * size, d_weights.begin(),
                   [=](float power) { return 1 / (slope * power + offset); });
}

void Preconditioner::apply(const cf32* body, cf32* out)
{
    const size_t size = d_block->fft.size();
    const auto filter = [&](const cf32* input, size_t block, cf32* output) {
        d_block->fft.forward(input, d_spectrum.data());
        vectors::weigh(d_weights.data() + block * size, d_spectrum.data(), d_spectrum.data(), size);
        d_block->fft.inverse(d_spectrum.data(), output);
    };
    if (d_block->window.empty()) {
        filter(body, 0, out);
        return;
    }
    std::fill_n(out, d_samples, cf32());
    for (size_t block = 0, blocks = block_count(); block < blocks; ++block) {
        const size_t skipped = block ? 0 : size / 2;
        const size_t first = block ? (block - 1) * size / 2 : 0;
        const size_t count = std::min(size - skipped, d_samples - first);
        const float* window = d_block->window.data() + skipped;
        cf32* time = d_time.data() + skipped;
        if (count < size) {
            std::fill_n(d_time.begin(), size, cf32());
        }
        vectors::weigh(window, body + first, time, count);
        filter(d_time.data(), block, d_time.data());
        vectors::weigh(window, time, time, count);
        vectors::combine(out + first, 1, time, out + first, count);
    }
}

} // namespace gr::otfs_isac::dsp
