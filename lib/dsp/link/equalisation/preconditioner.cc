#include "dsp/link/equalisation/preconditioner.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {

Preconditioner::Preconditioner(const Waveform& waveform, size_t max_terms)
    : d_bins(waveform.grid_bins()), d_samples(waveform.body_samples),
      d_filter_to_power(double(waveform.delay_bins) * double(d_samples)), d_blocks(d_samples),
      d_weights(4 * d_samples), d_sampled_filters(max_terms, d_samples), d_spectrum(d_samples)
{
}

void Preconditioner::set(const Multipath& paths, const ChannelOperator& channel, size_t terms)
{
    const double mismatch =
        d_blocks.choose(paths.spread(paths.dopplers).deviation,
                        paths.spread(paths.delays).deviation * double(d_samples) / double(d_bins));
    const double floor = paths.noise_power + mismatch * paths.power();
    const size_t size = d_blocks.size();
    const size_t blocks = d_blocks.count();
    const size_t in_band = std::min(size, (d_bins * size + d_samples - 1) / d_samples);
    std::fill_n(d_weights.begin(), blocks * size, 0.0F);
    for (size_t antenna = 0; antenna < channel.antennas(); ++antenna) {
        for (size_t term = 0; term < terms; ++term) {
            const cf32* filter = channel.filter(term, antenna);
            const double step = double(d_samples) / double(size);
            for (size_t bin = 0; bin < in_band; ++bin) {
                d_sampled_filters[term][bin] = filter[ptrdiff_t(double(ptrdiff_t(bin)) * step)];
            }
        }
        for (size_t block = 0; block < blocks; ++block) {
            const size_t centre = d_blocks.centre(block);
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
    const size_t size = d_blocks.size();
    std::fill_n(out, d_samples, cf32());
    for (size_t block = 0; block < d_blocks.count(); ++block) {
        d_blocks.analyse(body, block, d_spectrum.data());
        vectors::weigh(d_weights.data() + block * size, d_spectrum.data(), d_spectrum.data(), size);
        d_blocks.synthesise(d_spectrum.data(), block, out);
    }
}

} // namespace gr::otfs_isac::dsp
