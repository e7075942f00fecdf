#include "dsp/radar/map/glrt_map.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace gr::otfs_isac::dsp {
namespace {

// Antennas each way whose cross-spectra are held at once, so that they stay in the L2 cache.
constexpr size_t tile_antennas = 8;

void set_point(float* rows, size_t lanes, size_t point, cf32 value)
{
    float* const real = rows + point / lanes * 2 * lanes + point % lanes;
    real[0] = value.real();
    real[lanes] = value.imag();
}

// `count` samples from `start` of a stream that exists on [begin, end) and is either periodic
// or zero outside. They are copied to `staging` only if the stream does not hold them in a row.
struct StreamExtent {
    int64_t begin;
    int64_t end;
    bool periodic;

    const cf32* read(const cf32* stream, int64_t start, int64_t count, cf32* staging) const
    {
        if (periodic) {
            start = (start % end + end) % end;
        }
        if (start >= begin && start + count <= end) {
            return stream + start;
        }
        if (periodic) {
            for (int64_t done = 0; done < count; start = 0) {
                const int64_t piece = std::min(count - done, end - start);
                std::copy_n(stream + start, piece, staging + done);
                done += piece;
            }
            return staging;
        }
        const int64_t first = std::clamp<int64_t>(begin - start, 0, count);
        const int64_t last = std::clamp<int64_t>(end - start, first, count);
        std::fill(staging, staging + first, cf32{});
        std::copy(stream + start + first, stream + start + last, staging + first);
        std::fill(staging + last, staging + count, cf32{});
        return staging;
    }
};

template <typename Value>
void scatter(const DelayWindow& window, const Value* lags, Value* row)
{
    if (window.ascending) {
        std::copy_n(lags, window.columns.size(), row + window.columns.front().index);
        return;
    }
    if (window.descending) {
        // Copied as bytes, complex values move whole and the loop is vectorised.
        Value* const last = row + window.columns.front().index;
        for (size_t lag = 0, count = window.columns.size(); lag < count; ++lag) {
            std::memcpy(last - lag, lags + lag, sizeof(Value));
        }
        return;
    }
    for (const DelayWindow::Column& column : window.columns) {
        row[column.index] = lags[column.lag];
    }
}

} // namespace

GlrtMap::GlrtMap(MapShape shape, ThreadPool* pool)
    : d_shape(std::move(shape)), d_plan(plan_map(d_shape)),
      d_own_pool(pool == nullptr ? std::make_unique<ThreadPool>(1) : nullptr),
      d_pool(pool == nullptr ? d_own_pool.get() : pool), d_kernels(block_correlation_kernels()),
      d_tables(d_plan.fft_size, d_kernels.lanes),
      d_lag_rows((d_plan.lags + d_kernels.lanes - 1) / d_kernels.lanes),
      d_pair_stride(padded_stride(2 * d_plan.fft_size)), d_scratch(d_pool->size()),
      d_sent(d_shape.tx)
{
    prepare_side(d_tx, true);
    prepare_side(d_rx, false);

    const size_t lag_floats = 2 * d_lag_rows * d_kernels.lanes;
    // An offset's phase is zero at a block's first received sample, not at its first point.
    const double origin = d_plan.shifts_are_offsets ? double(d_plan.lags - 1) : 0;
    d_lag_phases.resize(d_plan.tx_shifts.size() * lag_floats);
    for (size_t shift = 0; shift < d_plan.tx_shifts.size(); ++shift) {
        const double turns = -d_plan.tx_shifts[shift] / double(d_shape.samples);
        for (size_t lag = 0; lag < d_plan.lags; ++lag) {
            const cf32 phase = unit_phasor(turns * (double(lag) - origin));
            set_point(&d_lag_phases[shift * lag_floats], d_kernels.lanes, lag, phase);
        }
    }

    for (Scratch& scratch : d_scratch) {
        scratch.work.resize(2 * d_plan.fft_size);
        scratch.weights.resize(2 * d_plan.fft_size);
        scratch.samples.resize(d_plan.fft_size);
    }
    d_plan.shifts_are_offsets ? prepare_offsets() : prepare_spectra();
}

void GlrtMap::prepare_spectra()
{
    for (Side* side : {&d_tx, &d_rx}) {
        size_t slots = 0;
        for (const DopplerGroup& group : d_plan.groups) {
            slots = std::max(slots, (side == &d_tx ? group.tx_shifts : group.rx_shifts).size());
        }
        side->block_stride = side->antennas * 2 * d_kernels.lanes;
        side->frequency_stride = padded_stride(d_plan.batch_blocks * side->block_stride);
        side->slot_stride = d_tables.rows * side->frequency_stride;
        side->spectra.resize(slots * side->slot_stride);
    }
    const size_t tile_pairs =
        std::min(d_shape.tx, tile_antennas) * std::min(d_shape.rx, tile_antennas);
    if (d_plan.batch_blocks < d_plan.blocks) {
        size_t rows = 0;
        for (const DopplerGroup& group : d_plan.groups) {
            rows = std::max(rows, group.rows.size());
        }
        d_running_sums.resize(rows * d_shape.tx * d_shape.rx * 2 * d_plan.fft_size);
    }
    for (Scratch& scratch : d_scratch) {
        scratch.sums.resize(tile_pairs * d_pair_stride);
        scratch.power.resize(d_lag_rows * d_kernels.lanes);
    }
}

// A block's first lags - 1 points are history: sent samples, but no received ones.
int64_t GlrtMap::block_start(size_t block) const
{
    return int64_t(block * d_plan.hop) - int64_t(d_plan.lags - 1);
}

void GlrtMap::prepare_side(Side& side, bool sent)
{
    const std::vector<double>& shifts = sent ? d_plan.tx_shifts : d_plan.rx_shifts;
    const size_t size = d_plan.fft_size;
    const size_t first_point = sent ? 0 : d_plan.lags - 1;
    const float gain = sent ? 1.0F : 1.0F / float(size);
    const size_t ramps = sent && d_plan.shifts_are_offsets ? 1 : shifts.size();
    side.antennas = sent ? d_shape.tx : d_shape.rx;
    side.ramps.resize(ramps * 2 * size);
    for (size_t shift = 0; shift < ramps; ++shift) {
        const double turns = (sent ? 1 : -1) * shifts[shift] / double(d_shape.samples);
        for (size_t point = first_point; point < d_plan.lags - 1 + d_plan.hop; ++point) {
            const cf32 phase = unit_phasor(turns * double(point));
            set_point(&side.ramps[shift * 2 * size], d_kernels.lanes, point, gain * phase);
        }
        for (size_t block = 0; block < d_plan.blocks; ++block) {
            side.phasors.push_back(unit_phasor(turns * double(block_start(block))));
        }
    }
}

void GlrtMap::power(const cf32* const* tx, const cf32* const* rx, float* out)
{
    run(tx, {rx, out, nullptr, nullptr, nullptr, 0, 0});
}

void GlrtMap::correlate(const cf32* const* tx, const cf32* const* rx, cf32* out)
{
    run(tx, {rx, nullptr, out, nullptr, nullptr, 0, 0});
}

void GlrtMap::run(const cf32* const* tx, Batch batch)
{
    if (tx != nullptr) {
        std::copy_n(tx, d_sent.size(), d_sent.begin());
        d_group_in_tx_spectra = nullptr;
    }
    require(d_sent.front() != nullptr, "the map's first call needs the sent samples");
    d_plan.shifts_are_offsets ? run_offsets(batch) : run_groups(batch);
}

void GlrtMap::run_groups(Batch batch)
{
    const bool spectra_last = d_plan.windows.size() == 1 && d_running_sums.empty();
    for (const DelayWindow& window : d_plan.windows) {
        batch.window = &window;
        for (const DopplerGroup& group : d_plan.groups) {
            batch.group = &group;
            const bool tx_ready = d_group_in_tx_spectra != nullptr &&
                                  d_group_in_tx_spectra->tx_shifts == group.tx_shifts;
            d_group_in_tx_spectra = spectra_last ? &group : nullptr;
            const size_t first_slot = tx_ready ? group.tx_shifts.size() : 0;
            const size_t slots = group.tx_shifts.size() + group.rx_shifts.size() - first_slot;
            for (size_t first = 0; first < d_plan.blocks; first += d_plan.batch_blocks) {
                batch.first_block = first;
                batch.blocks = std::min(d_plan.batch_blocks, d_plan.blocks - first);
                d_pool->for_each(slots * batch.blocks, [&](size_t task, size_t worker) {
                    transform_block(batch, first_slot * batch.blocks + task, d_scratch[worker]);
                });
                d_pool->for_each(group.rows.size(), [&](size_t row, size_t worker) {
                    sum_row(batch, row, d_scratch[worker]);
                });
            }
        }
    }
}

const cf32* GlrtMap::block_samples(const Batch& batch, bool sent, size_t antenna, size_t block,
                                   Scratch& scratch) const
{
    StreamExtent extent{0, int64_t(d_shape.samples), sent && d_shape.cyclic};
    int64_t start = block_start(block);
    if (sent) {
        start -= batch.window->first_delay;
    }
    if (sent && !d_shape.cyclic) {
        extent.end -= batch.window->first_delay;
        extent.begin -= batch.window->first_delay + int64_t(batch.window->columns.back().lag);
    }
    return extent.read(sent ? d_sent[antenna] : batch.rx[antenna], start, int64_t(d_plan.fft_size),
                       scratch.samples.data());
}

// One block of all the antennas of one side, at one Doppler shift.
void GlrtMap::transform_block(const Batch& batch, size_t task, Scratch& scratch)
{
    const size_t block_in_batch = task % batch.blocks;
    const size_t block = batch.first_block + block_in_batch;
    const size_t tx_slots = batch.group->tx_shifts.size();
    const bool sent = task / batch.blocks < tx_slots;
    const size_t slot = task / batch.blocks - (sent ? 0 : tx_slots);
    const size_t shift = (sent ? batch.group->tx_shifts : batch.group->rx_shifts)[slot];
    Side& side = sent ? d_tx : d_rx;

    const float* weights = &side.ramps[shift * 2 * d_plan.fft_size];
    if (const cf32 phasor = side.phasors[shift * d_plan.blocks + block]; phasor != 1.0F) {
        d_kernels.scale(weights, phasor, d_tables.rows, scratch.weights.data());
        weights = scratch.weights.data();
    }
    float* const spectra =
        &side.spectra[slot * side.slot_stride + block_in_batch * side.block_stride];
    for (size_t antenna = 0; antenna < side.antennas; ++antenna) {
        const cf32* samples = block_samples(batch, sent, antenna, block, scratch);
        d_kernels.weighted_spectrum(d_tables, samples, weights,
                                    spectra + antenna * 2 * d_kernels.lanes, side.frequency_stride,
                                    scratch.work.data());
    }
}

// Adds the batch to one Doppler bin's cross-spectra; after the last, writes that bin's output.
void GlrtMap::sum_row(const Batch& batch, size_t row_in_group, Scratch& scratch)
{
    const DopplerGroup::Row& row = batch.group->rows[row_in_group];
    const bool last_batch = batch.first_block + batch.blocks == d_plan.blocks;
    const auto tile = [this](const Side& side, size_t slot, size_t first) {
        return BlockSpectra{&side.spectra[slot * side.slot_stride + first * 2 * d_kernels.lanes],
                            std::min(tile_antennas, side.antennas - first), side.block_stride,
                            side.frequency_stride};
    };
    std::fill(scratch.power.begin(), scratch.power.end(), 0.0F);
    size_t pairs_before = row_in_group * d_shape.tx * d_shape.rx;
    for (size_t first_tx = 0; first_tx < d_shape.tx; first_tx += tile_antennas) {
        for (size_t first_rx = 0; first_rx < d_shape.rx; first_rx += tile_antennas) {
            const BlockSpectra tx = tile(d_tx, row.tx_slot, first_tx);
            const BlockSpectra rx = tile(d_rx, row.rx_slot, first_rx);
            const size_t pairs = tx.antennas * rx.antennas;
            const size_t row_floats = 2 * d_kernels.lanes;
            float* const sums = scratch.sums.data();
            float* const running = d_running_sums.empty()
                                       ? nullptr
                                       : &d_running_sums[pairs_before * 2 * d_plan.fft_size];
            pairs_before += pairs;
            d_kernels.cross_spectra(
                tx, rx, batch.blocks, d_tables.rows, batch.first_block > 0 ? running : nullptr,
                last_batch ? CrossSpectra{sums, d_pair_stride, row_floats}
                           : CrossSpectra{running, row_floats, pairs * row_floats});
            for (size_t k = 0; last_batch && k < pairs; ++k) {
                const size_t pair =
                    (first_tx + k / rx.antennas) * d_shape.rx + first_rx + k % rx.antennas;
                write_lags(batch, row, pair, sums + k * d_pair_stride, scratch.power.data(),
                           scratch);
            }
        }
    }
    if (last_batch) {
        write_power(batch, row, scratch.power.data());
    }
}

void GlrtMap::write_power(const Batch& batch, const DopplerGroup::Row& row,
                          const float* power) const
{
    if (batch.power != nullptr) {
        scatter(*batch.window, power, batch.power + row.index * d_shape.delays.size());
    }
}

void GlrtMap::write_lags(const Batch& batch, const DopplerGroup::Row& row, size_t pair,
                         const float* spectrum, float* power, Scratch& scratch) const
{
    if (batch.power != nullptr) {
        d_kernels.add_lag_power(d_tables, spectrum, d_pair_stride, d_lag_rows, power,
                                scratch.work.data());
        return;
    }
    const size_t shift = batch.group->tx_shifts[row.tx_slot];
    d_kernels.weighted_lags(d_tables, spectrum, d_pair_stride,
                            &d_lag_phases[shift * 2 * d_lag_rows * d_kernels.lanes], d_lag_rows,
                            scratch.samples.data(), scratch.work.data());
    const size_t output_row = row.index * d_shape.tx * d_shape.rx + pair;
    scatter(*batch.window, scratch.samples.data(),
            batch.correlations + output_row * d_shape.delays.size());
}

} // namespace gr::otfs_isac::dsp
