#include "dsp/radar/map/block_correlation.h"

#include "dsp/math/kernels/simd.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "dsp/radar/map/block_correlation.cc"
#include <hwy/foreach_target.h>

#include <hwy/cache_control.h>
#include <hwy/highway.h>

#include "dsp/math/kernels/fft-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::otfs_isac::dsp::HWY_NAMESPACE {
namespace {

struct WeightedSamples {
    const cf32* samples;
    const float* weights;
    const float* destination; ///< Prefetched, because the processor cannot foresee its stride
    size_t stride;
    HWY_INLINE Complexes operator()(size_t row) const
    {
        hwy::Prefetch(destination + row * stride);
        hwy::Prefetch(destination + row * stride + lanes);
        return times(load_samples(samples + row * lanes), load_row(weights + row * row_floats));
    }
};

struct StridedSink {
    float* rows;
    size_t stride;
    HWY_INLINE void operator()(size_t row, const Complexes& value) const
    {
        store_row(value, rows + row * stride);
    }
};

struct SwappedRows {
    const float* rows;
    const float* next; ///< Prefetched: the products have pushed it out of the L2 cache
    HWY_INLINE Complexes operator()(size_t row) const
    {
        hwy::Prefetch(next + row * row_floats);
        hwy::Prefetch(next + row * row_floats + lanes);
        return swapped(load_row(rows + row * row_floats));
    }
};

struct PowerSink {
    float* power;
    size_t rows;
    HWY_INLINE void operator()(size_t row, const Complexes& value) const
    {
        if (row < rows) {
            float* const cell = power + row * lanes;
            const Floats sum = hn::MulAdd(value.re, value.re, hn::Load(float_tag, cell));
            hn::Store(hn::MulAdd(value.im, value.im, sum), float_tag, cell);
        }
    }
};

struct WeightedLagSink {
    cf32* lags;
    const float* weights;
    size_t rows;
    HWY_INLINE void operator()(size_t row, const Complexes& value) const
    {
        if (row < rows) {
            store_samples(times(swapped(value), load_row(weights + row * row_floats)),
                          lags + row * lanes);
        }
    }
};

void scale(const float* rows, cf32 factor, size_t count, float* out)
{
    const Complexes factors = broadcast(factor);
    for (size_t offset = 0; offset < count * row_floats; offset += row_floats) {
        store_row(times(load_row(rows + offset), factors), out + offset);
    }
}

void weighted_spectrum(const FftTables& tables, const cf32* samples, const float* weights,
                       float* spectrum, size_t stride, float* work)
{
    fft(tables, WeightedSamples{samples, weights, spectrum, stride}, StridedSink{spectrum, stride},
        work);
}

void add_lag_power(const FftTables& tables, const float* spectrum, size_t pair_stride,
                   size_t lag_rows, float* power, float* work)
{
    fft(tables, SwappedRows{spectrum, spectrum + pair_stride}, PowerSink{power, lag_rows}, work);
}

void weighted_lags(const FftTables& tables, const float* spectrum, size_t pair_stride,
                   const float* weights, size_t lag_rows, cf32* lags, float* work)
{
    for (size_t lag = 0; lag < lag_rows * lanes; lag += 64 / sizeof(cf32)) {
        hwy::Prefetch(lags + lag);
    }
    fft(tables, SwappedRows{spectrum, spectrum + pair_stride},
        WeightedLagSink{lags, weights, lag_rows}, work);
}

// One row of frequencies: a small matrix product in each lane.
// With Offsets, the sent side is an OffsetSpectra.
template <bool Offsets>
struct RowProduct {
    const float* tx;
    const float* rx;
    float* out;
    size_t tx_block_stride;
    size_t rx_block_stride;
    size_t pair_stride;
    size_t rx_antennas;
    size_t pairs;
    size_t blocks;
    const float* earlier;
    const float* tx_ahead; ///< How far the next row of frequencies has been prefetched
    const float* rx_ahead;

    HWY_INLINE Complexes load_sent(const float* block, size_t index) const
    {
        if constexpr (Offsets) {
            return {hn::LoadU(float_tag, block + index),
                    hn::LoadU(float_tag, block + index + tx_block_stride / 2)};
        } else {
            return load_row(block + index * row_floats);
        }
    }

    // Tx by Rx pairs from (first_tx, first_rx), summed in registers.
    template <size_t Tx, size_t Rx>
    HWY_INLINE void tile(size_t first_tx, size_t first_rx)
    {
        float* const corner = out + (first_tx * rx_antennas + first_rx) * pair_stride;
        Registers<Tx * Rx> sums;
        sums.fill(zeros());
        if (!Offsets && earlier != nullptr) {
#pragma GCC unroll 8
            for (size_t pair = 0; pair < Tx * Rx; ++pair) {
                const size_t index = (first_tx + pair / Rx) * rx_antennas + first_rx + pair % Rx;
                sums[pair] = load_row(earlier + index * row_floats);
                hwy::Prefetch(earlier + (index + pairs) * row_floats);
                hwy::Prefetch(earlier + (index + pairs) * row_floats + lanes);
            }
        }
        const float* sent = tx + first_tx * (Offsets ? 1 : row_floats);
        const float* received = rx + first_rx * row_floats;
        for (size_t block = 0; block < blocks; ++block) {
#pragma GCC unroll 8
            for (size_t pair = 0; pair < Tx * Rx; ++pair) {
                sums[pair] = add_correlation(sums[pair], load_sent(sent, pair / Rx),
                                             load_row(received + pair % Rx * row_floats));
            }
            if constexpr (Offsets) {
                hwy::Prefetch(sent + 48);
                hwy::Prefetch(sent + 48 + tx_block_stride / 2);
                hwy::Prefetch(rx_ahead);
                hwy::Prefetch(rx_ahead + 16);
                rx_ahead += 32;
            } else if constexpr (Tx * Rx * row_floats >= 64) {
                constexpr size_t floats = Tx * Rx * row_floats / 8;
                for (size_t offset = 0; offset < floats; offset += 16) {
                    hwy::Prefetch(tx_ahead + offset);
                    hwy::Prefetch(rx_ahead + offset);
                }
                tx_ahead += floats;
                rx_ahead += floats;
            }
            sent += tx_block_stride;
            received += rx_block_stride;
        }
#pragma GCC unroll 8
        for (size_t pair = 0; pair < Tx * Rx; ++pair) {
            store_row(sums[pair], corner + (pair / Rx * rx_antennas + pair % Rx) * pair_stride);
        }
    }

    template <size_t Tx>
    HWY_INLINE void strip(size_t first_tx)
    {
        // Eight complex sums need 32 registers to leave room for the factors.
        constexpr bool many_registers = HWY_TARGET == HWY_AVX3 || HWY_ARCH_ARM_A64 != 0;
        constexpr size_t widest = many_registers ? 4 : 2;
        size_t first_rx = 0;
        for (; first_rx + widest <= rx_antennas; first_rx += widest) {
            tile<Tx, widest>(first_tx, first_rx);
        }
        if (many_registers && first_rx + 2 <= rx_antennas) {
            tile<Tx, 2>(first_tx, first_rx);
            first_rx += 2;
        }
        if (first_rx < rx_antennas) {
            tile<Tx, 1>(first_tx, first_rx);
        }
    }

    HWY_INLINE void all_pairs(size_t tx_antennas)
    {
        size_t first_tx = 0;
        for (; first_tx + 2 <= tx_antennas; first_tx += 2) {
            strip<2>(first_tx);
        }
        if (first_tx < tx_antennas) {
            strip<1>(first_tx);
        }
    }
};

void cross_spectra(const BlockSpectra& tx, const BlockSpectra& rx, size_t blocks, size_t rows,
                   const float* earlier, const CrossSpectra& out)
{
    RowProduct<false> product{
        tx.data,         rx.data,         out.data,    tx.block_stride,
        rx.block_stride, out.pair_stride, rx.antennas, tx.antennas * rx.antennas,
        blocks,          earlier,         nullptr,     nullptr};
    for (size_t row = 0; row < rows; ++row) {
        product.tx_ahead = product.tx + 2 * tx.frequency_stride;
        product.rx_ahead = product.rx + 2 * rx.frequency_stride;
        product.all_pairs(tx.antennas);
        product.tx += tx.frequency_stride;
        product.rx += rx.frequency_stride;
        product.out += out.row_stride;
        product.earlier += earlier != nullptr ? product.pairs * row_floats : 0;
    }
}

void offset_cross_spectra(const OffsetSpectra& tx, const BlockSpectra& rx, size_t blocks,
                          size_t rows, const CrossSpectra& out)
{
    RowProduct<true> product{
        tx.data,         rx.data,         out.data,    2 * tx.plane_stride,
        rx.block_stride, out.pair_stride, rx.antennas, tx.offsets * rx.antennas,
        blocks,          nullptr,         nullptr,     nullptr};
    for (size_t row = 0; row < rows; ++row) {
        product.rx_ahead = product.rx + rx.frequency_stride;
        product.all_pairs(tx.offsets);
        product.tx += lanes;
        product.rx += rx.frequency_stride;
        product.out += out.row_stride;
    }
}

BlockCorrelationKernels target_kernels()
{
    return {lanes,         scale,        weighted_spectrum, cross_spectra, offset_cross_spectra,
            add_lag_power, weighted_lags};
}

} // namespace
} // namespace gr::otfs_isac::dsp::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::otfs_isac::dsp {

HWY_EXPORT(target_kernels);

BlockCorrelationKernels block_correlation_kernels()
{
    return HWY_DYNAMIC_DISPATCH(target_kernels)();
}

} // namespace gr::otfs_isac::dsp
#endif
