#include "dsp/radar/sounding/block_correlations.h"

#include "dsp/math/kernels/vectors.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::otfs_isac::dsp {
namespace {

// Room for the tails of the calibration's delays.
constexpr size_t spare_context = 128;
constexpr size_t long_run = 6000;
constexpr size_t long_frame = 1024;
constexpr size_t batch_samples = 80000;

size_t frames_in_run(const RadarSettings& settings)
{
    // A receive delay is taken out frame by frame, which spoils each frame's edges.
    const size_t frame = settings.waveform.frame_samples();
    if (frame >= long_frame && !settings.calibration.rx_delays_samples.empty()) {
        return 1;
    }
    return std::min(settings.frames_per_dwell, (long_run + frame - 1) / frame);
}

// The map shifts its first argument and conjugates it, so with the roles swapped it gives the
// conjugate of what is wanted, as [shifted stream][window][lag].
MapShape swapped_shape(size_t piece, size_t shifted, size_t windows, ptrdiff_t first_lag,
                       size_t lags)
{
    MapShape shape{piece, shifted, windows, {}, {0.0}, false};
    for (size_t lag = 0; lag < lags; ++lag) {
        shape.delays.push_back(-first_lag - ptrdiff_t(lag));
    }
    return shape;
}

void conjugate(const cf32* in, size_t count, cf32* out)
{
    std::transform(in, in + count, out, [](cf32 value) { return std::conj(value); });
}

} // namespace

BlockCorrelations::BlockCorrelations(const DwellLayout& layout, const RadarSettings& settings,
                                     ThreadPool& pool)
    : d_layout(layout), d_pool(pool), d_context(layout.lags + spare_context),
      d_run_capacity(frames_in_run(settings)),
      d_piece(std::min(size_t(std::ceil(layout.dwell_samples / double(layout.blocks))),
                       d_run_capacity * layout.frame_samples)),
      d_scaled_filter(layout.band_filter), d_sums(layout.blocks),
      d_grams(layout.blocks * squares()), d_total_gram(squares()),
      d_received(layout.blocks * layout.block_values()), d_sent(layout.blocks * spectra()),
      d_moments(d_sent.size())
{
    const size_t run = d_run_capacity * layout.frame_samples + d_piece;
    const size_t batch = pool.size() == 1 ? 1 : (batch_samples + run - 1) / run;
    d_batch.assign(batch, {{layout.tx, AlignedVector<cf32>(run + 2 * d_context)},
                           {layout.rx, AlignedVector<cf32>(run)}});
    d_mean_sent.resize(spectra());
    d_sent_sums.resize(layout.blocks * layout.tx);
    d_filled.reserve(layout.blocks);
    for (cf32& gain : d_scaled_filter) {
        gain /= float(layout.bins);
    }
    const size_t wide_lags = layout.lags + 2 * DwellLayout::filter_reach;
    d_workers.reserve(pool.size());
    for (size_t worker = 0; worker < pool.size(); ++worker) {
        d_workers.push_back(
            {GlrtMap(swapped_shape(d_piece, layout.rx, layout.tx,
                                   layout.first_lag - DwellLayout::filter_reach, wide_lags)),
             GlrtMap(swapped_shape(d_piece, layout.tx, 2 * layout.tx, -ptrdiff_t(layout.lags),
                                   2 * layout.lags)),
             Fft(layout.bins), AlignedVector<cf32>(2 * layout.tx * d_piece),
             AlignedVector<cf32>(d_piece),
             AlignedVector<cf32>(std::max(layout.pairs() * wide_lags, 4 * squares() * layout.lags)),
             AlignedVector<cf32>(layout.bins)});
    }
}

void BlockCorrelations::add_frame(size_t index, const Frame& frame)
{
    const size_t samples = d_layout.frame_samples;
    if (index * samples != d_batch[d_waiting_runs].start + d_run_frames * samples) {
        end_run();
    }
    Run& run = d_batch[d_waiting_runs];
    const size_t at = d_run_frames * samples;
    run.start = index * samples - at;
    const size_t before = d_run_frames == 0 ? d_context : 0;
    for (size_t i = 0; i < d_layout.tx; ++i) {
        std::copy(frame.tx[i] - before, frame.tx[i] + samples + d_context,
                  &run.tx[i][d_context + at - before]);
    }
    for (size_t r = 0; r < d_layout.rx; ++r) {
        std::copy_n(frame.rx[r], samples, &run.rx[r][at]);
    }
    if (++d_run_frames == d_run_capacity) {
        end_run();
    }
}

void BlockCorrelations::end_run()
{
    const size_t length = std::exchange(d_run_frames, 0) * d_layout.frame_samples;
    if (length <= d_layout.lead_samples() + d_layout.trail_samples()) {
        return;
    }
    Run& run = d_batch[d_waiting_runs];
    // The maps read past a short piece, and an earlier run's samples would change their rounding.
    if (length < d_run_capacity * d_layout.frame_samples) {
        for (AlignedVector<cf32>& stream : run.tx) {
            std::fill(stream.begin() + ptrdiff_t(length + 2 * d_context), stream.end(), cf32());
        }
        for (AlignedVector<cf32>& stream : run.rx) {
            std::fill(stream.begin() + ptrdiff_t(length), stream.end(), cf32());
        }
    }
    run.first = run.start + d_layout.lead_samples();
    run.end = run.start + length - d_layout.trail_samples();
    ++d_runs;
    if (++d_waiting_runs == d_batch.size()) {
        correlate_runs();
    }
}

void BlockCorrelations::correlate_runs()
{
    const size_t runs = std::exchange(d_waiting_runs, 0);
    if (runs == 0) {
        return;
    }
    const auto block_at = [&](size_t sample) {
        auto block = size_t(double(sample) * double(d_layout.blocks) / d_layout.dwell_samples);
        return d_layout.block_start(block + 1) <= sample ? block + 1 : block;
    };
    const size_t first_block = block_at(d_batch.front().first);
    const size_t last_block = block_at(d_batch[runs - 1].end - 1);
    d_pool.for_each(last_block + 1 - first_block, [&](size_t task, size_t worker) {
        for (size_t run = 0; run < runs; ++run) {
            correlate_piece(first_block + task, d_batch[run], d_workers[worker]);
        }
    });
}

void BlockCorrelations::correlate_piece(size_t block, const Run& run, Worker& worker)
{
    const size_t first = std::max(run.first, d_layout.block_start(block));
    const size_t end = std::min(run.end, d_layout.block_start(block + 1));
    if (end <= first) {
        return;
    }
    const size_t count = end - first;
    const size_t at = first - run.start;
    const double nominal =
        double(d_layout.block_start(block) + d_layout.block_start(block + 1) - 1) / 2;
    const auto ramp_start = float(double(first) - nominal);
    for (int sample = 0; sample < int(count); ++sample) {
        worker.ramp[sample] = ramp_start + float(sample);
    }
    std::array<const cf32*, 2 * max_antennas> windows{};
    std::array<const cf32*, max_antennas> shifted{};
    for (size_t i = 0; i < d_layout.tx; ++i) {
        shifted[i] = &run.tx[i][d_context + at];
        cf32* plain = &worker.windows[i * d_piece];
        cf32* ramped = plain + d_layout.tx * d_piece;
        cf64& sum = d_sent_sums[block * d_layout.tx + i];
        sum = (d_sums[block].samples > 0 ? sum : 0) + vectors::level(shifted[i], count).sum;
        windows[i] = shifted[i];
        windows[d_layout.tx + i] = ramped;
        if (count < d_piece) {
            std::fill(std::copy_n(shifted[i], count, plain), plain + d_piece, cf32());
            windows[i] = plain;
        }
        vectors::multiply(shifted[i], worker.ramp.data(), ramped, count);
        std::fill(ramped + count, ramped + d_piece, cf32());
    }
    Block& sums = d_sums[block];
    worker.with_sent.correlate(shifted.data(), windows.data(), worker.lags.data());
    keep_sent(block, sums.samples > 0, worker);
    for (size_t r = 0; r < d_layout.rx; ++r) {
        shifted[r] = &run.rx[r][at];
    }
    worker.with_received.correlate(shifted.data(), windows.data(), worker.lags.data());
    keep_received(block, sums.samples > 0, worker);

    const double offset = double(first + end - 1) / 2 - nominal;
    sums.index = block;
    sums.centre = nominal;
    sums.samples += double(count);
    sums.offset += double(count) * offset;
    sums.variance += double(count) * (offset * offset + double(count * count) / 12);
}

void BlockCorrelations::keep_sent(size_t block, bool accumulate, Worker& worker)
{
    const size_t tx = d_layout.tx;
    const size_t lags = d_layout.lags;
    const size_t bins = d_layout.bins;
    cf32* line = worker.line.data();
    for (size_t window = 0; window < 2 * tx; ++window) {
        for (size_t j = 0; j < tx; ++j) {
            const cf32* zero_lag = &worker.lags[(j * 2 * tx + window) * 2 * lags + lags];
            conjugate(zero_lag, lags, line);
            std::fill(line + lags, line + bins - lags, cf32());
            conjugate(zero_lag - lags, lags, line + bins - lags);
            const size_t square = block * squares() + window % tx * tx + j;
            if (window < tx) {
                d_grams[square] = (accumulate ? d_grams[square] : 0) + cf64(line[0]);
            }
            cf32* spectrum = &(window < tx ? d_sent : d_moments)[square * bins];
            worker.fft.forward(line, accumulate ? line : spectrum);
            if (accumulate) {
                vectors::add_scaled(line, 1, spectrum, bins);
            }
        }
    }
}

void BlockCorrelations::keep_received(size_t block, bool accumulate, Worker& worker)
{
    const size_t lags = d_layout.lags;
    const size_t wide_lags = lags + 2 * DwellLayout::filter_reach;
    cf32* line = worker.line.data();
    for (size_t i = 0; i < d_layout.tx; ++i) {
        for (size_t r = 0; r < d_layout.rx; ++r) {
            conjugate(&worker.lags[(r * d_layout.tx + i) * wide_lags], wide_lags, line);
            std::fill(line + wide_lags, line + d_layout.bins, cf32());
            worker.fft.forward(line, line);
            vectors::multiply(line, d_scaled_filter.data(), line, d_layout.bins);
            worker.fft.inverse(line, line);
            const cf32* kept = line + DwellLayout::filter_reach;
            cf32* out = &d_received[block * d_layout.block_values() + (i * d_layout.rx + r) * lags];
            const cf32 weight = 1;
            vectors::mix(&kept, 1, &weight, &out, 1, lags, accumulate);
        }
    }
}

void BlockCorrelations::close()
{
    end_run();
    correlate_runs();
    std::fill(d_total_gram.begin(), d_total_gram.end(), cf64());
    for (Block block : d_sums) {
        if (block.samples == 0) {
            continue;
        }
        for (size_t i = 0; i < d_layout.tx; ++i) {
            block.energy += gram(block)[i * d_layout.tx + i].real();
        }
        if (!(block.energy > 0)) {
            continue;
        }
        block.offset /= block.samples;
        block.variance = block.variance / block.samples - block.offset * block.offset;
        block.centre += block.offset;
        d_samples += block.samples;
        std::transform(d_total_gram.begin(), d_total_gram.end(), gram(block), d_total_gram.begin(),
                       std::plus<>());
        d_filled.push_back(block);
    }
    if (!d_filled.empty()) {
        summarise();
    }
}

void BlockCorrelations::summarise()
{
    double energy = 0;
    double first = 0;
    double second = 0;
    for (const Block& block : d_filled) {
        energy += block.energy;
        first += block.energy * block.centre;
        second += block.energy * (block.centre * block.centre + block.variance);
    }
    d_centre = first / energy;
    d_spread = std::sqrt(12 * std::max(second / energy - d_centre * d_centre, 1.0));

    // Random data alone moves a block's Gram matrix by its energy over the root of its samples.
    double deviation = 0;
    double by_chance = 0;
    for (Block& block : d_filled) {
        block.time = (block.centre - d_centre) / d_layout.dwell_samples;
        by_chance += block.energy * block.energy / block.samples;
        for (size_t square = 0; square < squares(); ++square) {
            deviation +=
                std::norm(gram(block)[square] - d_total_gram[square] * block.energy / energy);
        }
    }
    d_steady = deviation < 5 * by_chance;

    std::fill(d_mean_sent.begin(), d_mean_sent.end(), cf32());
    double sampled = 0;
    for (size_t at = 0; at < d_filled.size(); at += sampling_step()) {
        sampled += d_filled[at].energy;
        vectors::add_scaled(sent(d_filled[at]), 1, d_mean_sent.data(), spectra());
    }
    vectors::rotate(d_mean_sent.data(), 1 / sampled, 0, d_mean_sent.data(), spectra());
}

void BlockCorrelations::reset()
{
    std::fill(d_sums.begin(), d_sums.end(), Block());
    d_filled.clear();
    d_samples = 0;
    d_runs = 0;
}

} // namespace gr::otfs_isac::dsp
