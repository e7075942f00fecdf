#include "dsp/radar/alignment/sliding_correlator.h"

#include "dsp/math/kernels/vectors.h"

#include <algorithm>
#include <array>
#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t max_channels = 2;

// Of a window's energy. Under it, a correlation is the rounding error of the louder part.
constexpr double least_energy_share = 1e-6;

std::vector<AlignedVector<cf32>> buffers(size_t antennas, size_t samples)
{
    return {std::min(antennas, max_channels), AlignedVector<cf32>(samples)};
}

MapShape sliding_shape(size_t samples, size_t window_channels, size_t piece_channels)
{
    std::vector<int64_t> delays(SlidingCorrelator::lags);
    std::iota(delays.rbegin(), delays.rend(), 1 - SlidingCorrelator::lags);
    return {samples, window_channels, piece_channels, delays, {0.0}, false};
}

std::array<const cf32*, max_channels> pointers(const std::vector<AlignedVector<cf32>>& channels)
{
    return {channels.front().data(), channels.back().data()};
}

} // namespace

double read_unit_peak(SampleSource& source, size_t channel, int64_t start, size_t count, cf32* out)
{
    source.read(channel, start, count, out);
    const vectors::Level level = vectors::level(out, count);
    if (!level.finite() || !std::isnormal(level.peak)) {
        std::fill_n(out, count, cf32());
        return 0;
    }
    std::for_each(out, out + count, [scale = 1 / level.peak](cf32& sample) { sample *= scale; });
    return level.peak;
}

SlidingCorrelator::SlidingCorrelator(PieceOf side, size_t samples, size_t tx, size_t rx)
    : d_side(side), d_samples(samples), d_piece(buffers(side == PieceOf::sent ? tx : rx, samples)),
      d_window(buffers(side == PieceOf::sent ? rx : tx, samples + lags)),
      d_piece_energies(d_piece.size()),
      d_map(sliding_shape(samples, d_window.size(), d_piece.size())),
      d_correlations(pairs() * lags), d_coherences(pairs() * lags), d_window_scales(lags),
      d_floors(pairs())
{
}

void SlidingCorrelator::take_piece(const StreamPair& streams, int64_t start)
{
    d_piece_start = start;
    for (size_t channel = 0; channel < d_piece.size(); ++channel) {
        cf32* const piece = d_piece[channel].data();
        read_unit_peak(d_side == PieceOf::sent ? streams.sent : streams.received, channel, start,
                       d_samples, piece);
        d_piece_energies[channel] = vectors::energy(piece, d_samples);
    }
}

void SlidingCorrelator::correlate(const StreamPair& streams, int64_t start)
{
    d_window_start = start;
    d_has_signal = false;
    for (size_t channel = 0; channel < d_window.size(); ++channel) {
        d_has_signal |=
            read_unit_peak(d_side == PieceOf::sent ? streams.received : streams.sent, channel,
                           start, d_samples + lags, d_window[channel].data()) > 0;
    }
    if (!d_has_signal) {
        std::fill(d_correlations.begin(), d_correlations.end(), cf32());
        return;
    }
    d_map.correlate(pointers(d_window).data(), pointers(d_piece).data(), d_correlations.data());
    for (size_t channel = 0; channel < d_window.size(); ++channel) {
        normalise(channel);
    }
}

void SlidingCorrelator::normalise(size_t window_channel)
{
    const cf32* const window = d_window[window_channel].data();
    const double least =
        least_energy_share * std::max(vectors::energy(window, d_samples + lags), 1.0);
    double energy = vectors::energy(window, d_samples);
    for (int64_t lag = 0; lag < lags; ++lag) {
        d_window_scales[lag] = 1 / std::sqrt(float(std::max(energy, least)));
        energy += std::norm(window[lag + d_samples]) - std::norm(window[lag]);
    }
    for (size_t channel = 0; channel < d_piece.size(); ++channel) {
        const size_t pair = window_channel * d_piece.size() + channel;
        cf32* const line = &d_correlations[pair * lags];
        float* const coherences = &d_coherences[pair * lags];
        vectors::weigh(d_window_scales.data(), line, line, lags);
        vectors::rotate(line, 1 / std::sqrt(std::max(d_piece_energies[channel], 1.0)), 0, line,
                        lags);
        std::fill_n(coherences, lags, 0.0F);
        vectors::add_power(line, coherences, lags);
        d_floors[pair] = std::max(vectors::energy(line, lags) / lags, 1 / double(d_samples));
    }
}

int64_t SlidingCorrelator::delay_at(int64_t lag) const
{
    const int64_t later = d_window_start + lag - d_piece_start;
    return d_side == PieceOf::sent ? later : -later;
}

Path SlidingCorrelator::path_at(size_t pair, int64_t lag) const
{
    const size_t of_window = pair / d_piece.size();
    const size_t of_piece = pair % d_piece.size();
    const bool is_sent = d_side == PieceOf::sent;
    return {is_sent ? of_piece : of_window, is_sent ? of_window : of_piece, delay_at(lag),
            d_coherences[pair * lags + lag]};
}

} // namespace gr::otfs_isac::dsp
