#include "dsp/radar/map/map_plan.h"

#include "dsp/math/kernels/fft_tables.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <stdexcept>
#include <string>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t max_samples = size_t{1} << 31U;
constexpr size_t max_antennas = 1024;
constexpr size_t max_fft_size = size_t{1} << 21U;
// One row of frequencies of 16 blocks of 8 + 8 antennas fits a 32 kB cache. Few antennas may take
// more blocks, as long as all their spectra stay in the next cache.
constexpr size_t max_batch_blocks = 16;
constexpr size_t small_batch_points = 100'000;
// A longer frame needs running sums, which share the last-level cache with the spectra.
constexpr size_t long_frame_batch_blocks = 5;
// A Doppler group's spectra should stay in the last-level cache. Where too few shifts would fit
// there to share transforms, they may take more, up to a limit.
constexpr size_t cached_spectra_bytes = 8'000'000;
constexpr size_t fewest_useful_shifts = 4; // On each side
constexpr size_t max_spectra_bytes = 96'000'000;
constexpr size_t max_running_sums_bytes = 32'000'000;
constexpr size_t fewest_useful_offsets = 3;
constexpr size_t max_group_offsets = 16;
constexpr size_t widest_lanes = 16;

void require_count(const char* name, size_t value, size_t limit)
{
    if (value < 1 || value > limit) {
        throw std::invalid_argument(std::string(name) + " is " + std::to_string(value) +
                                    ", but must be from 1 to " + std::to_string(limit));
    }
}

void validate(const MapShape& shape)
{
    require_count("samples", shape.samples, max_samples);
    require_count("tx", shape.tx, max_antennas);
    require_count("rx", shape.rx, max_antennas);
    require_count("the number of delays", shape.delays.size(), max_samples);
    require_count("the number of dopplers", shape.dopplers.size(), max_samples);
    for (const double doppler : shape.dopplers) {
        if (!std::isfinite(doppler)) {
            throw std::invalid_argument("dopplers holds " + std::to_string(doppler) +
                                        ", but each must be finite");
        }
    }
}

size_t divide_up(size_t count, size_t size) { return (count + size - 1) / size; }

template <typename Value>
std::vector<size_t> ascending_order(const std::vector<Value>& values)
{
    std::vector<size_t> order(values.size());
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](size_t a, size_t b) { return values[a] < values[b]; });
    return order;
}

// Cyclic delays, moved by whole frames so that they span as little as possible.
std::vector<int64_t> compact_delays(const MapShape& shape)
{
    std::vector<int64_t> delays = shape.delays;
    if (!shape.cyclic) {
        return delays;
    }
    const auto period = int64_t(shape.samples);
    for (int64_t& delay : delays) {
        delay = (delay % period + period) % period;
    }
    std::vector<int64_t> sorted = delays;
    std::sort(sorted.begin(), sorted.end());
    int64_t widest_gap = sorted.front() + period - sorted.back();
    int64_t after_gap = period;
    for (size_t i = 1; i < sorted.size(); ++i) {
        if (sorted[i] - sorted[i - 1] > widest_gap) {
            widest_gap = sorted[i] - sorted[i - 1];
            after_gap = sorted[i];
        }
    }
    for (int64_t& delay : delays) {
        delay -= delay >= after_gap ? period : 0;
    }
    return delays;
}

// Calls visit(index, lag) for the delays in ascending order, where lag restarts at 0 with each
// window of at most max_lags.
template <typename Visit>
void walk_windows(const std::vector<int64_t>& delays, const std::vector<size_t>& order,
                  size_t max_lags, const Visit& visit)
{
    int64_t first = delays[order.front()];
    for (const size_t index : order) {
        if (size_t(delays[index] - first) >= max_lags) {
            first = delays[index];
        }
        visit(index, first, size_t(delays[index] - first));
    }
}

// Rough processor cycles for one window. The constants were fitted on an AVX-512 core; only
// their ratios matter, and the minimum is broad.
double window_cost(const MapShape& shape, size_t fft_size, size_t blocks)
{
    const auto size = double(fft_size);
    const auto tx = double(shape.tx);
    const auto rx = double(shape.rx);
    const auto bins = double(shape.dopplers.size());
    const double cache_penalty = 1 + 0.4 * std::max(0.0, std::log2(size / 1024));
    const double transform = 0.1 * size * std::log2(size) * cache_penalty + 60;
    const double forward =
        1.6 * transform * std::min(tx + rx * bins, 2 * std::sqrt(tx * rx * bins));
    const double products = size * bins * std::max(0.15 * tx * rx, 0.25 * (tx + rx));
    return double(blocks) * (forward + products) + bins * tx * rx * transform;
}

void plan_delays(const MapShape& shape, MapPlan& plan)
{
    const std::vector<int64_t> delays = compact_delays(shape);
    const std::vector<size_t> order = ascending_order(delays);
    double least_cost = std::numeric_limits<double>::infinity();
    for (size_t size = FftTables::min_size; size <= max_fft_size; size *= 2) {
        for (const size_t max_lags : {size / 16, size / 4, size / 2, size - size / 8}) {
            size_t windows = 0;
            size_t lags = 0;
            int64_t current = 0;
            walk_windows(delays, order, max_lags, [&](size_t, int64_t first, size_t lag) {
                windows += windows == 0 || first != current ? 1 : 0;
                current = first;
                lags = std::max(lags, lag + 1);
            });
            const size_t blocks = divide_up(shape.samples, size - lags + 1);
            const double cost = double(windows) * window_cost(shape, size, blocks);
            if (cost < least_cost) {
                least_cost = cost;
                plan.fft_size = size;
                plan.lags = lags;
                plan.blocks = blocks;
            }
        }
    }
    plan.hop = divide_up(shape.samples, plan.blocks);
    const bool one_batch =
        plan.blocks <= max_batch_blocks ||
        plan.blocks * plan.fft_size * (shape.tx + shape.rx) <= small_batch_points;
    const size_t batches = one_batch ? 1 : divide_up(plan.blocks, long_frame_batch_blocks);
    plan.batch_blocks = divide_up(plan.blocks, batches);

    walk_windows(delays, order, plan.lags, [&](size_t index, int64_t first, size_t lag) {
        if (plan.windows.empty() || plan.windows.back().first_delay != first) {
            plan.windows.push_back({first, {}});
        }
        DelayWindow& window = plan.windows.back();
        window.columns.push_back({index, lag});
        const bool next_lag = lag + 1 == window.columns.size();
        const size_t first_index = window.columns.front().index;
        window.ascending = window.ascending && next_lag && index == first_index + lag;
        window.descending = window.descending && next_lag && index + lag == first_index;
    });
}

// The spacing of a grid that holds all the bins and is at least half full, or 0 if none does.
double grid_step(const std::vector<double>& dopplers, const std::vector<size_t>& order)
{
    const double lowest = dopplers[order.front()];
    const double span = dopplers[order.back()] - lowest;
    double step = span;
    for (size_t i = 1; i < order.size(); ++i) {
        const double gap = dopplers[order[i]] - dopplers[order[i - 1]];
        step = gap > 0 ? std::min(step, gap) : step;
    }
    if (step == 0 || span / step > 2 * double(order.size())) {
        return 0;
    }
    step = span / std::round(span / step);
    const bool on_grid = std::all_of(dopplers.begin(), dopplers.end(), [&](double doppler) {
        return std::abs(std::remainder(doppler - lowest, step)) < 1e-8;
    });
    return on_grid ? step : 0;
}

// The position of `value` in `values`, where it is appended if it is new.
size_t slot_of(std::vector<size_t>& values, size_t value)
{
    const auto slot = size_t(std::find(values.begin(), values.end(), value) - values.begin());
    if (slot == values.size()) {
        values.push_back(value);
    }
    return slot;
}

struct GroupSize {
    size_t tx_shifts = 1;
    size_t rx_shifts = 1;
};

// The group that needs the fewest forward transforms in all, among those that fit in memory.
GroupSize best_group_size(const MapShape& shape, const MapPlan& plan, bool on_grid)
{
    const size_t bins = shape.dopplers.size();
    const size_t spectrum_bytes = plan.fft_size * sizeof(cf32);
    const size_t batch_bytes = spectrum_bytes * plan.batch_blocks;
    const size_t max_antenna_shifts =
        std::clamp(fewest_useful_shifts * (shape.tx + shape.rx), cached_spectra_bytes / batch_bytes,
                   max_spectra_bytes / batch_bytes);
    const size_t max_rows = plan.batch_blocks < plan.blocks
                                ? max_running_sums_bytes / (spectrum_bytes * shape.tx * shape.rx)
                                : bins;
    GroupSize best;
    size_t fewest = std::numeric_limits<size_t>::max();
    for (size_t tx_shifts = 1; tx_shifts <= (on_grid ? bins : 1); ++tx_shifts) {
        if (tx_shifts * shape.tx + shape.rx > max_antenna_shifts || tx_shifts > max_rows) {
            break;
        }
        const size_t all_rx_shifts = divide_up(bins, tx_shifts);
        const size_t room = std::min((max_antenna_shifts - tx_shifts * shape.tx) / shape.rx,
                                     divide_up(max_rows, tx_shifts));
        const size_t groups = divide_up(all_rx_shifts, room);
        // The sent spectra of a frame that is one batch serve every group.
        const size_t tx_rounds = plan.batch_blocks < plan.blocks ? groups : 1;
        const size_t transforms = tx_rounds * tx_shifts * shape.tx + all_rx_shifts * shape.rx;
        if (transforms <= fewest) { // Of equals the last, since a second search keeps the sent ones
            fewest = transforms;
            best = {tx_shifts, divide_up(all_rx_shifts, groups)};
        }
    }
    return best;
}

// Plans a wide span whose grid divides a bin of the short FFT. Returns false for any other.
bool plan_offsets(const MapShape& shape, const std::vector<size_t>& order, double step,
                  MapPlan& plan)
{
    const double fft_bin = double(shape.samples) / double(plan.fft_size);
    const double steps = step > 0 ? std::round(fft_bin / step) : 0;
    // Blocks are rotated by whole vectors.
    const size_t hop = divide_up(plan.hop, widest_lanes) * widest_lanes;
    if (steps < 1 || std::abs(steps * step - fft_bin) > 1e-12 * fft_bin ||
        steps * fewest_useful_offsets > double(order.size()) || plan.batch_blocks < plan.blocks ||
        hop + plan.lags - 1 > plan.fft_size) {
        return false;
    }
    plan.shifts_are_offsets = true;
    plan.hop = hop;
    const auto rx_shifts = size_t(steps);
    const double lowest = shape.dopplers[order.front()];
    const auto point_of = [&](size_t index) {
        return size_t(std::llround((shape.dopplers[index] - lowest) / step));
    };
    const size_t offsets = point_of(order.back()) / rx_shifts + 1;
    for (size_t offset = 0; offset < offsets; ++offset) {
        plan.tx_shifts.push_back(double(offset) * fft_bin);
    }
    for (size_t shift = 0; shift < rx_shifts; ++shift) {
        plan.rx_shifts.push_back(lowest + double(shift) * step);
    }
    const size_t runs = divide_up(offsets, max_group_offsets);
    const size_t run = 2 * divide_up(offsets, 2 * runs); // The products take offsets in pairs.
    plan.groups.resize(runs * rx_shifts);
    for (const size_t index : order) {
        const size_t offset = point_of(index) / rx_shifts;
        const size_t shift = point_of(index) % rx_shifts;
        DopplerGroup& group = plan.groups[offset / run * rx_shifts + shift];
        group.rx_shifts = {shift};
        group.rows.push_back({index, slot_of(group.tx_shifts, offset), 0});
    }
    plan.groups.erase(std::remove_if(plan.groups.begin(), plan.groups.end(),
                                     [](const DopplerGroup& group) { return group.rows.empty(); }),
                      plan.groups.end());
    return true;
}

void plan_dopplers(const MapShape& shape, MapPlan& plan)
{
    const std::vector<size_t> order = ascending_order(shape.dopplers);
    const double lowest = shape.dopplers[order.front()];
    const double step = grid_step(shape.dopplers, order);
    if (plan_offsets(shape, order, step, plan)) {
        return;
    }
    const GroupSize size = best_group_size(shape, plan, step > 0);
    for (size_t shift = 0; shift < size.tx_shifts; ++shift) {
        plan.tx_shifts.push_back(double(shift) * step);
    }
    for (const size_t index : order) {
        size_t tx_shift = 0;
        double rx_shift = shape.dopplers[index];
        if (step > 0) {
            const auto point = size_t(std::llround((rx_shift - lowest) / step));
            tx_shift = point % size.tx_shifts;
            rx_shift = lowest + double(point - tx_shift) * step;
        }
        const bool new_shift = plan.rx_shifts.empty() || plan.rx_shifts.back() != rx_shift;
        if (new_shift) {
            plan.rx_shifts.push_back(rx_shift);
        }
        if (plan.groups.empty() ||
            (new_shift && plan.groups.back().rx_shifts.size() == size.rx_shifts) ||
            plan.groups.back().rows.size() == size.tx_shifts * size.rx_shifts) {
            plan.groups.emplace_back();
        }
        DopplerGroup& group = plan.groups.back();
        group.rows.push_back({index, slot_of(group.tx_shifts, tx_shift),
                              slot_of(group.rx_shifts, plan.rx_shifts.size() - 1)});
    }
}

} // namespace

MapPlan plan_map(const MapShape& shape)
{
    validate(shape);
    MapPlan plan;
    plan_delays(shape, plan);
    plan_dopplers(shape, plan);
    return plan;
}

} // namespace gr::otfs_isac::dsp
