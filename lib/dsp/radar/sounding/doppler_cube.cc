#include "dsp/radar/sounding/doppler_cube.h"

#include "dsp/math/kernels/vectors.h"

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t lag_batch = 16;
// Columns lie this much more than the blocks apart, so that they do not share cache sets.
constexpr size_t padding = 8;

} // namespace

DopplerCube::DopplerCube(const DwellLayout& layout, ThreadPool& pool)
    : d_layout(layout), d_pool(pool),
      d_workers(pool.size(),
                {Fft(layout.blocks), AlignedVector<cf32>(lag_batch * (layout.blocks + padding)),
                 AlignedVector<cf32>(lag_batch * layout.rows), std::vector<cf32*>(layout.rows)}),
      d_values(layout.rows * layout.block_values()), d_weights(max_series * layout.rows),
      d_removed_rows(SlowTime::max_drifts * Illumination::max_patterns * layout.rows)
{
}

void DopplerCube::fill(BlockCorrelations& correlations, const SlowTime& slow_time)
{
    d_pool.for_each(d_layout.block_values() / lag_batch, [&](size_t batch, size_t worker) {
        fill_columns(correlations, slow_time, batch * lag_batch, d_workers[worker]);
    });
    Worker& worker = d_workers.front();
    d_removed = slow_time.removed();
    for (size_t index = 0; index < d_removed; ++index) {
        std::copy_n(slow_time.removed(index), d_layout.blocks, worker.columns.data());
        slow_time.to_rows(worker.columns.data(), &d_removed_rows[index * d_layout.rows],
                          worker.fft);
    }
}

void DopplerCube::fill_columns(BlockCorrelations& correlations, const SlowTime& slow_time,
                               size_t first, Worker& worker)
{
    const size_t stride = d_layout.blocks + padding;
    const size_t rows = d_layout.rows;
    for (size_t block = 0; block < d_layout.blocks; ++block) {
        const cf32* values = correlations.received(block) + first;
        for (size_t lag = 0; lag < lag_batch; ++lag) {
            worker.columns[lag * stride + block] = values[lag];
        }
    }
    for (size_t lag = 0; lag < lag_batch; ++lag) {
        slow_time.remove_static(&worker.columns[lag * stride]);
        slow_time.to_rows(&worker.columns[lag * stride], &worker.rows[lag * rows], worker.fft);
    }
    for (size_t index = 0; index < rows; ++index) {
        cf32* out = &d_values[index * d_layout.block_values() + first];
        for (size_t lag = 0; lag < lag_batch; ++lag) {
            out[lag] = worker.rows[lag * rows + index];
        }
    }
}

// Calls body(each row's part, its offset, its size) for each transmit antenna's part of the rows.
template <typename Body>
void DopplerCube::for_each_part(const Body& body)
{
    const size_t size = d_layout.rx * d_layout.lags;
    d_pool.for_each(d_layout.tx, [&](size_t i, size_t worker) {
        std::vector<cf32*>& parts = d_workers[worker].parts;
        for (size_t index = 0; index < parts.size(); ++index) {
            parts[index] = &d_values[index * d_layout.block_values() + i * size];
        }
        body(parts.data(), i * size, size);
    });
}

void DopplerCube::gather(const cf32* series, size_t count, cf32* signatures)
{
    std::transform(series, series + count * d_layout.rows, d_weights.begin(),
                   [](cf32 value) { return std::conj(value); });
    for_each_part([&](cf32* const* parts, size_t offset, size_t size) {
        std::array<cf32*, max_series> out{};
        for (size_t index = 0; index < count; ++index) {
            out[index] = signatures + index * d_layout.block_values() + offset;
        }
        vectors::mix(parts, d_layout.rows, d_weights.data(), out.data(), count, size, false);
    });
}

void DopplerCube::add(float sign, const cf32* series, size_t count, const cf32* signatures)
{
    for (size_t value = 0; value < count * d_layout.rows; ++value) {
        d_weights[value % d_layout.rows * count + value / d_layout.rows] = sign * series[value];
    }
    for_each_part([&](cf32* const* parts, size_t offset, size_t size) {
        std::array<const cf32*, max_series> in{};
        for (size_t index = 0; index < count; ++index) {
            in[index] = signatures + index * d_layout.block_values() + offset;
        }
        vectors::mix(in.data(), count, d_weights.data(), parts, d_layout.rows, size, true);
    });
}

void DopplerCube::crop(const cf32* rows, float scale, cf32* out) const
{
    const CellGrid& grid = d_layout.grid;
    const cf32* line = rows +
                       size_t(grid.first_bin - d_layout.first_bin()) * d_layout.block_values() +
                       size_t(grid.first_delay - d_layout.first_lag);
    for (size_t index = 0; index < grid.rows * d_layout.pairs(); ++index, line += d_layout.lags) {
        out = std::transform(line, line + grid.columns, out,
                             [scale](cf32 value) { return scale * value; });
    }
}

} // namespace gr::otfs_isac::dsp
