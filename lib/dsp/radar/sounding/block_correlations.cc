#include "dsp/radar/sounding/block_correlations.h"

#include "dsp/math/kernels/vectors.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

// Room for the tails of the calibration's delays.
constexpr size_t spare_context = 128;
constexpr size_t batch_samples_per_thread = 32768;

// Receive delays are taken out frame by frame, which spoils each frame's edges. Those are left
// out, unless that would cost more than a quarter of the frame.
bool frames_join(const DwellLayout& layout, const RadarSettings& settings)
{
    const std::vector<double>& delays = settings.calibration.rx_delays_samples;
    return std::adjacent_find(delays.begin(), delays.end(), std::not_equal_to<>()) ==
               delays.end() ||
           4 * (layout.lead_samples() + layout.trail_samples()) > layout.frame_samples;
}

} // namespace

BlockCorrelations::BlockCorrelations(const DwellLayout& layout, const RadarSettings& settings,
                                     ThreadPool& pool)
    : d_layout(layout), d_pool(pool), d_context(layout.lags + spare_context),
      d_frames_join(frames_join(layout, settings)),
      d_batch_samples(pool.size() > 1 ? pool.size() * batch_samples_per_thread : 0),
      d_correlators(pool.size(), PieceCorrelator(layout)), d_blocks(layout.blocks),
      d_sent_sums(layout.blocks * layout.tx), d_grams(layout.blocks * squares()),
      d_total_gram(squares()), d_received(layout.blocks * layout.block_values()),
      d_sent(layout.blocks * squares() * layout.bins), d_moments(d_sent.size())
{
    const size_t waiting = d_batch_samples + size_t(layout.block_samples()) + 1 +
                           layout.lead_samples() + layout.trail_samples();
    d_streams.assign(layout.tx + layout.rx,
                     AlignedVector<cf32>(waiting + layout.frame_samples + 2 * d_context +
                                         d_correlators.front().reach_samples()));
    if (pool.size() > 1) {
        d_batch_streams = d_streams;
    }
}

double BlockCorrelations::nominal_centre(size_t block) const
{
    return double(d_layout.block_start(block) + d_layout.block_start(block + 1) - 1) / 2;
}

size_t BlockCorrelations::block_at(size_t sample) const
{
    const auto block = size_t(double(sample) / d_layout.block_samples());
    return d_layout.block_start(block + 1) <= sample ? block + 1 : block;
}

void BlockCorrelations::add_frame(size_t index, const Frame& frame)
{
    const size_t samples = d_layout.frame_samples;
    const size_t start = index * samples;
    if (d_run_end != start) {
        correlate_waiting(true);
    }
    const size_t before = d_run_end == 0 ? d_context : 0;
    if (d_run_end == 0) {
        d_origin = start;
        d_next = start + d_layout.lead_samples();
        ++d_runs;
    }
    const size_t tx = d_layout.tx;
    for (size_t stream = 0; stream < d_streams.size(); ++stream) {
        cf32* out = &d_streams[stream][place_of(start)];
        if (stream < tx) {
            std::copy_n(frame.tx[stream] - before, before + samples + d_context, out - before);
        } else {
            std::copy_n(frame.rx[stream - tx], samples, out);
        }
    }
    d_run_end = start + samples;
    if (!d_frames_join || d_run_end >= d_next + d_batch_samples) {
        correlate_waiting(!d_frames_join);
    }
}

// Within a run only whole blocks are taken, so the sums do not depend on how frames are batched.
void BlockCorrelations::correlate_waiting(bool run_ends)
{
    const size_t ready = d_run_end - std::min(d_run_end, d_layout.trail_samples());
    const size_t end = run_ends ? ready : d_layout.block_start(block_at(ready));
    if (end > d_next) {
        d_pool.finish_background();
        const bool in_background = !d_batch_streams.empty();
        if (in_background) {
            std::swap(d_streams, d_batch_streams);
        }
        d_batch = {this, in_background ? &d_batch_streams : &d_streams, d_origin, d_next, end};
        d_pool.start_background(block_at(end - 1) + 1 - block_at(d_next), d_batch);
        if (!in_background) {
            d_pool.finish_background();
        }
        d_next = end;
        for (size_t stream = 0; !run_ends && stream < d_streams.size(); ++stream) {
            const cf32* samples = (*d_batch.streams)[stream].data();
            std::copy(samples + (end - d_origin), samples + place_of(d_run_end) + d_context,
                      d_streams[stream].data());
        }
        d_origin = end;
    }
    d_run_end = run_ends ? 0 : d_run_end;
}

void BlockCorrelations::correlate_piece(const Batch& batch, size_t task,
                                        PieceCorrelator& correlator)
{
    const size_t tx = d_layout.tx;
    const size_t block = block_at(batch.first) + task;
    const size_t first = std::max(batch.first, d_layout.block_start(block));
    const size_t count = std::min(batch.end, d_layout.block_start(block + 1)) - first;
    Block& sums = d_blocks[block];
    const bool accumulate = sums.samples > 0;
    std::array<const cf32*, 2 * max_antennas> streams{};
    for (size_t stream = 0; stream < tx + d_layout.rx; ++stream) {
        streams[stream] = &(*batch.streams)[stream][first + d_context - batch.origin];
    }
    for (size_t i = 0; i < tx; ++i) {
        cf64& sum = d_sent_sums[block * tx + i];
        sum = (accumulate ? sum : 0) + vectors::level(streams[i], count).sum;
    }
    const double first_time = double(first) - nominal_centre(block);
    const size_t spectra = block * squares() * d_layout.bins;
    correlator.correlate(streams.data(), &streams[tx], count, first_time,
                         {received(block), &d_sent[spectra], &d_moments[spectra],
                          &d_grams[block * squares()], accumulate});
    const double samples = sums.samples + double(count);
    sums.offset += (first_time + double(count - 1) / 2 - sums.offset) * double(count) / samples;
    sums.samples = samples;
}

void BlockCorrelations::close()
{
    correlate_waiting(true);
    d_pool.finish_background();
    std::fill(d_total_gram.begin(), d_total_gram.end(), cf64());
    for (size_t block = 0; block < d_blocks.size(); ++block) {
        Block& sums = d_blocks[block];
        for (size_t i = 0; sums.samples > 0 && i < d_layout.tx; ++i) {
            sums.energy += gram(block)[i * d_layout.tx + i].real();
        }
        if (sums.energy > 0) {
            d_samples += sums.samples;
            std::transform(d_total_gram.begin(), d_total_gram.end(), gram(block),
                           d_total_gram.begin(), std::plus<>());
        } else {
            sums = {};
            std::fill_n(received(block), d_layout.block_values(), cf32());
        }
    }
}

void BlockCorrelations::reset()
{
    d_pool.finish_background();
    std::fill(d_blocks.begin(), d_blocks.end(), Block());
    d_samples = 0;
    d_runs = 0;
}

} // namespace gr::otfs_isac::dsp
