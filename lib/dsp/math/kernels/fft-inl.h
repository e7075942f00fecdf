// A power-of-two FFT that reads and writes through functors, so that the work on either side
// of it needs no pass of its own over memory. fft_tables.h describes the method.
// Include it after <hwy/highway.h>; it is compiled once for each target.
#if defined(OTFS_ISAC_FFT_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef OTFS_ISAC_FFT_INL_H
#undef OTFS_ISAC_FFT_INL_H
#else
#define OTFS_ISAC_FFT_INL_H
#endif

#include "dsp/math/kernels/complex-inl.h"
#include "dsp/math/kernels/fft_tables.h"

#include <array>

HWY_BEFORE_NAMESPACE();
namespace gr::otfs_isac::dsp::HWY_NAMESPACE {

// (even + w * odd, even - w * odd) for w = exp(-j 2 pi Sixteenths / 16), below half a turn.
template <size_t Sixteenths>
HWY_INLINE void butterfly(const Complexes& even, const Complexes& odd, Complexes& sum,
                          Complexes& difference)
{
    if constexpr (Sixteenths == 0) {
        sum = plus(even, odd);
        difference = minus(even, odd);
    } else if constexpr (Sixteenths == 4) {
        sum = {hn::Add(even.re, odd.im), hn::Sub(even.im, odd.re)};
        difference = {hn::Sub(even.re, odd.im), hn::Add(even.im, odd.re)};
    } else {
        // With w = cos * (1 - j tan), the whole butterfly is six fused multiply-adds.
        constexpr std::array<float, 8> cosines{1.0F, 0.92387953F,  0.70710678F,  0.38268343F,
                                               0.0F, -0.38268343F, -0.70710678F, -0.92387953F};
        constexpr std::array<float, 8> tangents{0.0F, 0.41421356F,  1.0F,  2.41421356F,
                                                0.0F, -2.41421356F, -1.0F, -0.41421356F};
        const Floats cosine = hn::Set(float_tag, cosines[Sixteenths]);
        const Floats tangent = hn::Set(float_tag, tangents[Sixteenths]);
        const Floats re = hn::MulAdd(tangent, odd.im, odd.re);
        const Floats im = hn::NegMulAdd(tangent, odd.re, odd.im);
        sum = {hn::MulAdd(cosine, re, even.re), hn::MulAdd(cosine, im, even.im)};
        difference = {hn::NegMulAdd(cosine, re, even.re), hn::NegMulAdd(cosine, im, even.im)};
    }
}

template <size_t Count, size_t Bin = 0>
HWY_INLINE void combine_halves(const Registers<Count / 2>& even, const Registers<Count / 2>& odd,
                               Complexes* out)
{
    if constexpr (Bin < Count / 2) {
        butterfly<Bin * 16 / Count>(even[Bin], odd[Bin], out[Bin], out[Bin + Count / 2]);
        combine_halves<Count, Bin + 1>(even, odd, out);
    }
}

// The DFT of source(first), source(first + step), ..., for up to 16 points in each lane.
template <size_t Count, typename Source>
HWY_INLINE void small_dft(const Source& source, size_t first, size_t step, Complexes* out)
{
    if constexpr (Count == 1) {
        out[0] = source(first);
    } else {
        Registers<Count / 2> even;
        Registers<Count / 2> odd;
        small_dft<Count / 2>(source, first, 2 * step, even.data());
        small_dft<Count / 2>(source, first + step, 2 * step, odd.data());
        combine_halves<Count>(even, odd, out);
    }
}

struct RowSource {
    const float* rows;
    HWY_INLINE Complexes operator()(size_t row) const { return load_row(rows + row * row_floats); }
};

template <size_t Radix, typename Source>
HWY_INLINE void column_pass(const FftTables::Pass& pass, size_t span, size_t rows,
                            const Source source, float* work)
{
    const size_t step = span / Radix;
    const cf32* const all_twiddles = pass.twiddles.data();
    for (size_t group = 0; group < rows; group += span) {
        const cf32* twiddles = all_twiddles;
        for (size_t row = group; row < group + step; ++row, twiddles += Radix) {
            Registers<Radix> legs;
            small_dft<Radix>(source, row, step, legs.data());
            store_row(legs[0], work + row * row_floats);
#pragma GCC unroll 8
            for (size_t leg = 1; leg < Radix; ++leg) {
                store_row(times(legs[leg], broadcast(twiddles[leg])),
                          work + (row + leg * step) * row_floats);
            }
        }
    }
}

template <size_t Radix>
HWY_INLINE void last_column_pass(size_t rows, const float* twiddles, float* work)
{
    for (size_t group = 0; group < rows; group += Radix) {
        Registers<Radix> legs;
        small_dft<Radix>(RowSource{work}, group, 1, legs.data());
#pragma GCC unroll 8
        for (size_t leg = 0; leg < Radix; ++leg) {
            const size_t offset = (group + leg) * row_floats;
            store_row(times(legs[leg], load_row(twiddles + offset)), work + offset);
        }
    }
}

#if HWY_TARGET != HWY_SCALAR
// One round of a transposition: two vectors trade pieces of so many floats.
template <size_t Piece>
HWY_INLINE void trade(Floats& low, Floats& high)
{
    const Floats a = low;
    const Floats b = high;
    if constexpr (Piece == 1) {
        low = hn::InterleaveLower(float_tag, a, b);
        high = hn::InterleaveUpper(float_tag, a, b);
    } else if constexpr (Piece == 2) {
        const hn::Repartition<uint64_t, FloatTag> pairs;
        const auto a_pairs = hn::BitCast(pairs, a);
        const auto b_pairs = hn::BitCast(pairs, b);
        low = hn::BitCast(float_tag, hn::InterleaveLower(pairs, a_pairs, b_pairs));
        high = hn::BitCast(float_tag, hn::InterleaveUpper(pairs, a_pairs, b_pairs));
    } else {
#if HWY_TARGET == HWY_AVX3 // Even and odd blocks, for which Highway has no operation
        low.raw = _mm512_shuffle_f32x4(a.raw, b.raw, 0x88);
        high.raw = _mm512_shuffle_f32x4(a.raw, b.raw, 0xDD);
#else
        low = hn::ConcatLowerLower(float_tag, b, a);
        high = hn::ConcatUpperUpper(float_tag, b, a);
#endif
    }
}

template <size_t Piece = 1>
HWY_INLINE void trade_all(Floats* vectors)
{
    if constexpr (Piece < lanes) {
#pragma GCC unroll 16
        for (size_t i = 0; i < lanes; ++i) {
            if ((i & Piece) == 0) {
                trade<Piece>(vectors[i], vectors[i + Piece]);
            }
        }
        trade_all<2 * Piece>(vectors);
    }
}
#endif

// Transposes the square tile whose rows start at work + rows[i] * row_floats.
HWY_INLINE void transpose(const float* work, const size_t* rows, float* tile)
{
    Floats vectors[lanes];
#pragma GCC unroll 16
    for (size_t i = 0; i < lanes; ++i) {
        vectors[i] = hn::Load(float_tag, work + rows[i] * row_floats);
    }
#if HWY_TARGET != HWY_SCALAR
    trade_all(vectors);
#endif
#pragma GCC unroll 16
    for (size_t i = 0; i < lanes; ++i) {
        // Interleaving leaves the middle two of every four columns swapped.
        const size_t column = (i & ~size_t{3}) | (i & 1U) << 1U | (i & 2U) >> 1U;
        hn::Store(vectors[i], float_tag, tile + column * row_floats);
    }
}

// The passes that depend on neither functor.

static HWY_NOINLINE void finish_columns(const FftTables& tables, float* work)
{
    for (size_t index = 1; index + 1 < tables.passes.size(); ++index) {
        const FftTables::Pass& pass = tables.passes[index];
        if (pass.radix == 8) {
            column_pass<8>(pass, pass.span, tables.rows, RowSource{work}, work);
        } else {
            column_pass<4>(pass, pass.span, tables.rows, RowSource{work}, work);
        }
    }
    if (tables.passes.back().radix == 8) {
        last_column_pass<8>(tables.rows, tables.lane_twiddles.data(), work);
    } else {
        last_column_pass<4>(tables.rows, tables.lane_twiddles.data(), work);
    }
}

// Transforms the tile of the column frequencies from index * lanes, which are in `rows`.
template <typename Sink>
HWY_INLINE void finish_tile(const float* work, const size_t* rows, size_t index, size_t tiles,
                            const Sink& sink)
{
    alignas(64) std::array<float, lanes * row_floats> tile;
    transpose(work, rows, tile.data());
    transpose(work + lanes, rows, tile.data() + lanes);
    Registers<lanes> bins;
    small_dft<lanes>(RowSource{tile.data()}, 0, 1, bins.data());
#pragma GCC unroll 16
    for (size_t bin = 0; bin < lanes; ++bin) {
        sink(bin * tiles + index, bins[bin]);
    }
}

// On AVX-512 a dwell's blocks have 32 rows, and those of the paper's frame 64. With every address
// a constant, they are a tenth faster.
template <size_t Rows, typename Source, typename Sink>
HWY_INLINE void fft_of_rows(const FftTables& tables, const Source source, const Sink sink,
                            float* work)
{
    static constexpr std::array<size_t, lanes> first_tile = [] {
        std::array<size_t, lanes> rows{};
        for (size_t frequency = 0; frequency < lanes; ++frequency) {
            rows[frequency] = frequency % 8 * (Rows / 8) + frequency / 8;
        }
        return rows;
    }();
    column_pass<8>(tables.passes.front(), Rows, Rows, source, work);
    last_column_pass<Rows / 8>(Rows, tables.lane_twiddles.data(), work);
    for (size_t index = 0; index < Rows / lanes; ++index) {
        finish_tile(work + 2 * index * row_floats, first_tile.data(), index, Rows / lanes, sink);
    }
}

// The unscaled forward transform, in natural order. source(row) gives the `lanes` points from
// row * lanes, and sink(row, value) takes the bins likewise; each sees every row once, and all
// reading precedes all writing. `work` is aligned and holds 2 * tables.size floats.
template <typename Source, typename Sink>
HWY_INLINE void fft(const FftTables& tables, const Source source, const Sink sink, float* work)
{
    if constexpr (lanes == 16) {
        if (tables.rows == 32) {
            fft_of_rows<32>(tables, source, sink, work);
            return;
        }
        if (tables.rows == 64) {
            fft_of_rows<64>(tables, source, sink, work);
            return;
        }
    }
    const FftTables::Pass& first = tables.passes.front();
    if (first.radix == 8) {
        column_pass<8>(first, tables.rows, tables.rows, source, work);
    } else {
        column_pass<4>(first, tables.rows, tables.rows, source, work);
    }
    finish_columns(tables, work);
    const size_t tiles = tables.rows / lanes;
    const size_t* const rows = tables.row_of_frequency.data();
    for (size_t index = 0; index < tiles; ++index) {
        finish_tile(work, rows + index * lanes, index, tiles, sink);
    }
}

} // namespace gr::otfs_isac::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
