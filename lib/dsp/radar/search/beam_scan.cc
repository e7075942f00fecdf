#include "dsp/radar/search/beam_scan.h"

#include "dsp/math/kernels/simd.h"

#include <algorithm>
#include <array>
#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/radar/search/beam_scan.cc"
#include <hwy/foreach_target.h>

#include <hwy/cache_control.h>
#include <hwy/highway.h>

#include "dsp/math/kernels/fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::otfs_isac::dsp::HWY_NAMESPACE {
namespace {

// A line is one signal over a tile of columns: its real parts, then its imaginary parts.
constexpr size_t tile_vectors = 4;
constexpr size_t tile = tile_vectors * lanes;
constexpr size_t line_floats = 2 * tile;

size_t scratch_floats(size_t pairs, size_t beams)
{
    return (3 * pairs + 2 * beams + 1) * line_floats + beams * floor_cells;
}

HWY_INLINE Complexes load_line(const float* line, size_t at)
{
    return {hn::LoadU(float_tag, line + at), hn::LoadU(float_tag, line + tile + at)};
}

HWY_INLINE void store_line(const Complexes& value, float* line, size_t at)
{
    hn::Store(value.re, float_tag, line + at);
    hn::Store(value.im, float_tag, line + tile + at);
}

HWY_INLINE Floats power(const Complexes& value)
{
    return hn::MulAdd(value.re, value.re, hn::Mul(value.im, value.im));
}

template <size_t Outputs>
HWY_INLINE void weighted_sums(const float* lines, size_t stride, const cf32* weights, size_t count,
                              float* out, size_t out_stride)
{
    Registers<Outputs * tile_vectors> sums;
    sums.fill(zeros());
    for (size_t index = 0; index < count; ++index, lines += stride) {
#pragma GCC unroll 8
        for (size_t sum = 0; sum < Outputs * tile_vectors; ++sum) {
            const Complexes weight = broadcast(weights[sum / tile_vectors * count + index]);
            const Complexes value = load_line(lines, sum % tile_vectors * lanes);
            sums[sum] = {
                hn::NegMulAdd(weight.im, value.im, hn::MulAdd(weight.re, value.re, sums[sum].re)),
                hn::MulAdd(weight.im, value.re, hn::MulAdd(weight.re, value.im, sums[sum].im))};
        }
    }
#pragma GCC unroll 8
    for (size_t sum = 0; sum < Outputs * tile_vectors; ++sum) {
        store_line(sums[sum], out + sum / tile_vectors * out_stride, sum % tile_vectors * lanes);
    }
}

// Each output is a weighted sum of `count` lines. Two at once halve the loads, where they fit.
HWY_INLINE void combine_lines(const float* lines, size_t stride, const cf32* weights, size_t count,
                              float* out, size_t out_stride, size_t outputs)
{
    size_t output = 0;
    if constexpr (lanes >= 16) {
        for (; output + 2 <= outputs; output += 2) {
            weighted_sums<2>(lines, stride, weights + output * count, count,
                             out + output * out_stride, out_stride);
        }
    }
    for (; output < outputs; ++output) {
        weighted_sums<1>(lines, stride, weights + output * count, count, out + output * out_stride,
                         out_stride);
    }
}

template <size_t Side>
struct PaddedLines {
    const float* lines;
    size_t at;
    HWY_INLINE Complexes operator()(size_t index) const
    {
        return index < Side ? load_line(lines + index * line_floats, at) : zeros();
    }
};

// The zero-padded FFT across a virtual array of Side x Side pairs, in each lane.
template <size_t Side>
void transform_pairs(const BeamSet& set, const float* lines, float* beams)
{
    constexpr size_t count = 2 * Side * Side;
    alignas(64) std::array<float, count * row_floats> by_receive;
    const cf32* const twiddles = set.fft_twiddles.data();
    const float* const gains = set.fft_gains.data();
    for (size_t at = 0; at < tile; at += lanes) {
        for (size_t i = 0; i < Side; ++i) {
            Registers<2 * Side> bins;
            small_dft<2 * Side>(PaddedLines<Side>{lines + i * Side * line_floats, at}, 0, 1,
                                bins.data());
#pragma GCC unroll 16
            for (size_t bin = 0; bin < 2 * Side; ++bin) {
                store_row(times(bins[bin], broadcast(twiddles[bin * Side + i])),
                          &by_receive[(bin * Side + i) * row_floats]);
            }
        }
        for (size_t bin = 0; bin < 2 * Side; ++bin) {
            Registers<Side> sums;
            small_dft<Side>(RowSource{&by_receive[bin * Side * row_floats]}, 0, 1, sums.data());
#pragma GCC unroll 8
            for (size_t step = 0; step < Side; ++step) {
                const size_t beam = (bin + 2 * Side * step + count / 2) % count;
                const Floats gain = hn::Set(float_tag, gains[beam]);
                store_line({hn::Mul(gain, sums[step].re), hn::Mul(gain, sums[step].im)},
                           beams + beam * line_floats, at);
            }
        }
    }
}

// Reads `count` columns of each pair, `stride` apart, and writes a line for each beam. The same
// from `ahead`, unless that is null, are fetched for the next call.
void form_beams(const BeamSet& set, const cf32* cells, size_t stride, size_t count,
                const cf32* ahead, float* work, float* beams)
{
    const size_t pairs = set.coarse_elements * set.fine_elements;
    for (size_t pair = 0; pair < pairs; ++pair) {
        const cf32* samples = cells + pair * stride;
        float* line = work + pair * line_floats;
        for (size_t at = 0; ahead != nullptr && at < count; at += 64 / sizeof(cf32)) {
            hwy::Prefetch(ahead + pair * stride + at);
        }
        size_t at = 0;
        for (; at + lanes <= count; at += lanes) {
            store_line(load_samples(samples + at), line, at);
        }
        for (size_t rest = at; rest < tile; rest += lanes) {
            store_line(zeros(), line, rest);
        }
        for (; at < count; ++at) {
            line[at] = samples[at].real();
            line[tile + at] = samples[at].imag();
        }
    }
    if (!set.fft_gains.empty()) {
        pairs == 16 ? transform_pairs<4>(set, work, beams) : transform_pairs<8>(set, work, beams);
        return;
    }
    float* steered = work + pairs * line_floats;
    const size_t steered_floats = set.fine_elements * line_floats;
    size_t beam = 0;
    for (size_t first = 0; first < set.group_ends.size(); first += 2) {
        const size_t groups = std::min<size_t>(2, set.group_ends.size() - first);
        for (size_t fine = 0; fine < set.fine_elements; ++fine) {
            combine_lines(work + fine * set.fine_stride * line_floats,
                          set.coarse_stride * line_floats,
                          &set.coarse_weights[first * set.coarse_elements], set.coarse_elements,
                          steered + fine * line_floats, steered_floats, groups);
        }
        for (size_t group = 0; group < groups; ++group) {
            const size_t end = set.group_ends[first + group];
            combine_lines(steered + group * steered_floats, line_floats,
                          &set.fine_weights[beam * set.fine_elements], set.fine_elements,
                          beams + beam * line_floats, line_floats, end - beam);
            beam = end;
        }
    }
}

// The tile's last column only serves as the neighbour of the one before it.
void pick_beams(const BeamScan& scan, size_t beams, size_t row, const float* lines,
                const float* next_lines)
{
    const Floats row_scale = hn::Set(float_tag, scan.row_pair_scale);
    const Floats column_scale = hn::Set(float_tag, scan.column_pair_scale);
    alignas(64) std::array<std::array<float, tile>, 3> results;
    for (size_t at = 0; at < tile; at += lanes) {
        Floats on_grid = hn::Zero(float_tag);
        Floats best = on_grid;
        Floats best_beam = on_grid;
        Floats number = on_grid;
        for (size_t beam = 0; beam < beams; ++beam) {
            const float* line = lines + beam * line_floats;
            const float* next_line = next_lines + beam * line_floats;
            const Complexes here = load_line(line, at);
            const Complexes right = load_line(line, at + 1);
            const Complexes half_row = minus(here, load_line(next_line, at));
            const Complexes half_row_right = minus(right, load_line(next_line, at + 1));
            const Floats plain = power(here);
            const Floats this_row = hn::Max(plain, hn::Mul(column_scale, power(plus(here, right))));
            const Floats between_rows = hn::Max(
                power(half_row), hn::Mul(column_scale, power(plus(half_row, half_row_right))));
            const Floats value = hn::Max(this_row, hn::Mul(row_scale, between_rows));
            on_grid = hn::Max(on_grid, plain);
            best_beam = hn::IfThenElse(hn::Gt(value, best), number, best_beam);
            number = hn::Add(number, hn::Set(float_tag, 1));
            best = hn::Max(best, value);
        }
        hn::Store(on_grid, float_tag, &results[0][at]);
        hn::Store(best, float_tag, &results[1][at]);
        hn::Store(best_beam, float_tag, &results[2][at]);
    }
    const size_t count = std::min(tile - 1, scan.columns - scan.first_column);
    const size_t first = row * scan.columns + scan.first_column;
    std::copy_n(results[0].data(), count, scan.on_grid + first);
    std::copy_n(results[1].data(), count, scan.best + first);
    std::copy_n(results[2].data(), count, scan.best_beam + first);
}

void scan_strip(const BeamSet& set, const BeamScan& scan, float* scratch)
{
    const size_t pairs = set.coarse_elements * set.fine_elements;
    const size_t count = std::min(tile, scan.columns - scan.first_column);
    float* lines = scratch + 3 * pairs * line_floats;
    float* next_lines = lines + set.beams() * line_floats;
    const cf32* cells = scan.cube + scan.first_column;
    form_beams(set, cells, scan.columns, count, nullptr, scratch, lines);
    for (size_t row = 0; row + 1 < scan.rows; ++row) {
        cells += pairs * scan.columns;
        form_beams(set, cells, scan.columns, count,
                   row + 2 < scan.rows ? cells + pairs * scan.columns : nullptr, scratch,
                   next_lines);
        pick_beams(scan, set.beams(), row, lines, next_lines);
        std::swap(lines, next_lines);
    }
    pick_beams(scan, set.beams(), scan.rows - 1, lines, lines);
}

void robust_floors(const BeamSet& set, const cf32* cells, float* floors, float* scratch)
{
    const size_t pairs = set.coarse_elements * set.fine_elements;
    float* lines = scratch + 3 * pairs * line_floats;
    float* powers = lines + set.beams() * line_floats;
    for (size_t first = 0; first < floor_cells; first += tile) {
        form_beams(set, cells + first, floor_cells, tile, nullptr, scratch, lines);
        for (size_t beam = 0; beam < set.beams(); ++beam) {
            for (size_t at = 0; at < tile; at += lanes) {
                hn::Store(power(load_line(lines + beam * line_floats, at)), float_tag,
                          powers + beam * floor_cells + first + at);
            }
        }
    }
    // Clipping exponential noise at four times its mean takes 2% off that mean.
    constexpr float clip = 4;
    constexpr float kept = 0.98F;
    constexpr int passes = 6;
    for (size_t beam = 0; beam < set.beams(); ++beam) {
        float mean = INFINITY;
        for (int pass = 0; pass < passes; ++pass) {
            const Floats ceiling = hn::Set(float_tag, clip * mean);
            Floats sum = hn::Zero(float_tag);
            for (size_t at = 0; at < floor_cells; at += lanes) {
                sum = hn::Add(
                    sum, hn::Min(ceiling, hn::Load(float_tag, powers + beam * floor_cells + at)));
            }
            mean = hn::GetLane(hn::SumOfLanes(float_tag, sum)) / (kept * floor_cells);
        }
        floors[beam] = mean;
    }
}

BeamScanKernels scan_kernels() { return {tile - 1, scratch_floats, scan_strip, robust_floors}; }

} // namespace
} // namespace gr::otfs_isac::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::otfs_isac::dsp {

HWY_EXPORT(scan_kernels);

BeamScanKernels beam_scan_kernels() { return HWY_DYNAMIC_DISPATCH(scan_kernels)(); }

} // namespace gr::otfs_isac::dsp
#endif
