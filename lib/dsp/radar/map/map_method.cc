#include "dsp/radar/map/map_method.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace gr::otfs_isac::dsp {
namespace {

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

MapMethod::MapMethod(MapShape shape, MapPlan plan, ThreadPool* pool)
    : d_shape(std::move(shape)), d_plan(std::move(plan)),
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
}

// A block's first lags - 1 points are history: sent samples, but no received ones.
int64_t MapMethod::block_start(size_t block) const
{
    return int64_t(block * d_plan.hop) - int64_t(d_plan.lags - 1);
}

void MapMethod::prepare_side(Side& side, bool sent)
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

void MapMethod::run(const cf32* const* tx, const cf32* const* rx, float* power, cf32* correlations)
{
    if (tx != nullptr) {
        std::copy_n(tx, d_sent.size(), d_sent.begin());
        d_group_in_tx_spectra = nullptr;
    }
    require(d_sent.front() != nullptr, "the map's first call needs the sent samples");
    run_batches({rx, power, correlations, nullptr, nullptr, 0, 0});
}

const cf32* MapMethod::block_samples(const Batch& batch, bool sent, size_t antenna, size_t block,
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

void MapMethod::write_power(const Batch& batch, const DopplerGroup::Row& row,
                            const float* power) const
{
    if (batch.power != nullptr) {
        scatter(*batch.window, power, batch.power + row.index * d_shape.delays.size());
    }
}

void MapMethod::write_lags(const Batch& batch, const DopplerGroup::Row& row, size_t pair,
                           const float* spectrum, float* power, Scratch& scratch) const
{
    if (batch.power != nullptr) {
        d_kernels.add_lag_power(d_tables, spectrum, d_pair_stride, d_lag_rows, power,
                                scratch.work.data());
        return;
    }
    const size_t shift = batch.group->tx_shifts[row.tx_slot];
    const DelayWindow& window = *batch.window;
    cf32* const out =
        batch.correlations + (row.index * d_shape.tx * d_shape.rx + pair) * d_shape.delays.size();
    const bool in_place = window.ascending && window.columns.size() == d_lag_rows * d_kernels.lanes;
    d_kernels.weighted_lags(d_tables, spectrum, d_pair_stride,
                            &d_lag_phases[shift * 2 * d_lag_rows * d_kernels.lanes], d_lag_rows,
                            in_place ? out + window.columns.front().index : scratch.samples.data(),
                            scratch.work.data());
    if (!in_place) {
        scatter(window, scratch.samples.data(), out);
    }
}

} // namespace gr::otfs_isac::dsp
