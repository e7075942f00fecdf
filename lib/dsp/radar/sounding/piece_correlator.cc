#include "dsp/radar/sounding/piece_correlator.h"

#include "dsp/math/kernels/vectors.h"

#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

// The size that needs the fewest butterflies for one block.
size_t choose_fft_size(const DwellLayout& layout)
{
    const auto cost = [&](size_t size) {
        const double segments = std::ceil(layout.block_samples() / double(size - 2 * layout.lags));
        const auto forward = double(layout.rx + 3 * layout.tx);
        const auto inverse = double(layout.tx * (layout.rx + 2 * layout.tx));
        // A product of two spectra costs about a quarter of an FFT.
        return double(size) * std::log2(size) * (segments * (forward + inverse / 4) + inverse);
    };
    size_t size = vectors::fft_size_for(2 * layout.lags + 1);
    while (cost(2 * size) < cost(size)) {
        size *= 2;
    }
    return size;
}

// An odd number of cache lines, so that strided rows do not compete for the same cache sets.
size_t padded(size_t floats) { return ((floats + 15) / 16 | 1U) * 16; }

} // namespace

PieceCorrelator::PieceCorrelator(const DwellLayout& layout)
    : d_layout(layout), d_kernels(block_correlation_kernels()),
      d_tables(choose_fft_size(layout), d_kernels.lanes), d_fft(layout.bins),
      d_row_floats(2 * d_kernels.lanes),
      d_window_stride(padded(batch_segments * layout.tx * d_row_floats)),
      d_stream_stride(padded(batch_segments * streams() * d_row_floats)),
      d_pair_stride(padded(2 * d_tables.size)), d_times(2 * d_tables.size),
      d_filter(d_times.size()), d_lag_scale(d_times.size()),
      d_windows(d_tables.rows * d_window_stride), d_streams(d_tables.rows * d_stream_stride),
      d_running(layout.tx * streams() * d_times.size()),
      d_cross(layout.tx * streams() * d_pair_stride), d_work(d_times.size()), d_lags(d_tables.size),
      d_line(layout.bins)
{
    const Window empty{d_times, d_times};
    d_weights.fill({empty, empty, empty});
    const size_t lanes = d_kernels.lanes;
    const AlignedVector<cf32> filter = DwellLayout::band_response(d_tables.size);
    for (size_t point = 0; point < d_tables.size; ++point) {
        const size_t real = point / lanes * d_row_floats + point % lanes;
        d_filter[real] = d_filter[real + lanes] = filter[point].real();
        d_lag_scale[real] = 1 / float(d_tables.size);
    }
}

// The real parts of a row come first, and its imaginary parts stay zero.
void PieceCorrelator::set_length(Window& window, size_t count) const
{
    const size_t lanes = d_kernels.lanes;
    for (size_t point = std::min(count, window.count); point < std::max(count, window.count);
         ++point) {
        const size_t real = point / lanes * d_row_floats + point % lanes;
        window.ones[real] = point < count ? 1 : 0;
        window.ramp[real] = point < count ? float(point) : 0;
    }
    window.count = count;
}

void PieceCorrelator::transform_segment(const cf32* const* tx, const cf32* const* rx, size_t at,
                                        size_t count, double first_time, size_t slot)
{
    const size_t lags = d_layout.lags;
    const auto transform = [&](const cf32* const* samples, size_t antennas, ptrdiff_t first,
                               const float* weights, float* spectra, size_t stride) {
        for (size_t antenna = 0; antenna < antennas; ++antenna) {
            d_kernels.weighted_spectrum(d_tables, samples[antenna] + at + first, weights,
                                        spectra + antenna * d_row_floats, stride, d_work.data());
        }
        return spectra + antennas * d_row_floats;
    };
    auto& [own, received, sent] = d_weights[count + 2 * lags == d_tables.size ? 0 : 1];
    set_length(own, count);
    set_length(received, count + lags + 2 * DwellLayout::filter_reach - 1);
    set_length(sent, count + 2 * lags - 1);
    transform(tx, d_layout.tx, 0, own.ones.data(), &d_windows[slot * d_layout.tx * d_row_floats],
              d_window_stride);

    float* next = &d_streams[slot * streams() * d_row_floats];
    next = transform(rx, d_layout.rx, -ptrdiff_t(d_layout.lead_samples()), received.ones.data(),
                     next, d_stream_stride);
    next = transform(tx, d_layout.tx, -ptrdiff_t(lags), sent.ones.data(), next, d_stream_stride);
    vectors::combine(sent.ramp.data(), float(first_time + double(at) - double(lags)),
                     sent.ones.data(), d_times.data(), d_times.size());
    transform(tx, d_layout.tx, -ptrdiff_t(lags), d_times.data(), next, d_stream_stride);
}

void PieceCorrelator::correlate(const cf32* const* tx, const cf32* const* rx, size_t count,
                                double first_time, const Sums& sums)
{
    const size_t hop = d_tables.size - 2 * d_layout.lags;
    for (size_t at = 0; at < count;) {
        const float* earlier = at > 0 ? d_running.data() : nullptr;
        size_t segments = 0;
        for (; segments < batch_segments && at < count; ++segments, at += hop) {
            transform_segment(tx, rx, at, std::min(hop, count - at), first_time, segments);
        }
        const size_t pairs = d_layout.tx * streams();
        d_kernels.cross_spectra(
            {d_windows.data(), d_layout.tx, d_layout.tx * d_row_floats, d_window_stride},
            {d_streams.data(), streams(), streams() * d_row_floats, d_stream_stride}, segments,
            d_tables.rows, earlier,
            at < count ? CrossSpectra{d_running.data(), d_row_floats, pairs * d_row_floats}
                       : CrossSpectra{d_cross.data(), d_pair_stride, d_row_floats});
    }
    keep_received(sums);
    keep_sent(sums);
}

const cf32* PieceCorrelator::lags_of(const float* spectrum, size_t count)
{
    d_kernels.weighted_lags(d_tables, spectrum, d_pair_stride, d_lag_scale.data(),
                            (count + d_kernels.lanes - 1) / d_kernels.lanes, d_lags.data(),
                            d_work.data());
    return d_lags.data();
}

void PieceCorrelator::keep_received(const Sums& sums)
{
    const size_t lags = d_layout.lags;
    for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
        float* spectrum =
            &d_cross[(pair / d_layout.rx * streams() + pair % d_layout.rx) * d_pair_stride];
        std::transform(d_filter.begin(), d_filter.end(), spectrum, spectrum, std::multiplies<>());
        const cf32* kept =
            lags_of(spectrum, DwellLayout::filter_reach + lags) + DwellLayout::filter_reach;
        cf32* out = sums.received + pair * lags;
        const cf32 weight = 1;
        vectors::mix(&kept, 1, &weight, &out, 1, lags, sums.accumulate);
    }
}

void PieceCorrelator::keep_sent(const Sums& sums)
{
    const size_t tx = d_layout.tx;
    const size_t lags = d_layout.lags;
    const size_t bins = d_layout.bins;
    for (size_t i = 0; i < tx; ++i) {
        for (size_t stream = 0; stream < 2 * tx; ++stream) {
            const cf32* zero_lag =
                lags_of(&d_cross[(i * streams() + d_layout.rx + stream) * d_pair_stride],
                        2 * lags) +
                lags;
            cf32* line = d_line.data();
            std::fill(std::copy_n(zero_lag, lags, line), line + bins - lags, cf32());
            std::copy_n(zero_lag - lags, lags, line + bins - lags);
            const size_t square = i * tx + stream % tx;
            if (stream < tx) {
                sums.gram[square] = (sums.accumulate ? sums.gram[square] : 0) + cf64(line[0]);
            }
            cf32* spectrum = (stream < tx ? sums.sent : sums.moment) + square * bins;
            d_fft.forward(line, sums.accumulate ? line : spectrum);
            if (sums.accumulate) {
                vectors::add_scaled(line, 1, spectrum, bins);
            }
        }
    }
}

} // namespace gr::otfs_isac::dsp
