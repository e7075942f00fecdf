#include "dsp/radar/map/group_method.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

// Antennas each way whose cross-spectra are held at once, so that they stay in the L2 cache.
constexpr size_t tile_antennas = 8;

} // namespace

GroupMethod::GroupMethod(MapShape shape, MapPlan plan, ThreadPool* pool)
    : MapMethod(std::move(shape), std::move(plan), pool)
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

void GroupMethod::run_batches(Batch batch)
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

// One block of all the antennas of one side, at one Doppler shift.
void GroupMethod::transform_block(const Batch& batch, size_t task, Scratch& scratch)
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
void GroupMethod::sum_row(const Batch& batch, size_t row_in_group, Scratch& scratch)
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

} // namespace gr::otfs_isac::dsp
