#include "dsp/math/fft.h"
#include "dsp/radar/model/observation.h"
#include "dsp/radar/reference_methods/noncoherent_search.h"
#include "dsp/radar/reference_methods/reference_methods.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

size_t wrapped(ptrdiff_t index, size_t period)
{
    return size_t(index % ptrdiff_t(period) + ptrdiff_t(period)) % period;
}

/// The searched span, or all that the symbols tell apart if that is less. One period is bordered
/// by a repeated cell on each side, because the search reports nothing from a map's border.
CellGrid symbol_grid(const RadarSettings& settings, size_t symbol_samples)
{
    constexpr size_t margin_cells = 3;
    const Waveform& waveform = settings.waveform;
    CellGrid grid;
    grid.bin_cycles = 1 / double(waveform.body_samples);
    const auto reach_bins =
        size_t(settings.max_cycles_per_sample() / grid.bin_cycles) + margin_cells;
    const size_t bins = std::min(2 * reach_bins + 1, waveform.doppler_bins);
    const size_t delays =
        std::min(size_t(settings.max_delay_samples()) + 2 * margin_cells, symbol_samples);
    const size_t row_border = bins < 3 ? 0 : 1;
    const size_t column_border = delays < 3 ? 0 : 1;
    grid.rows = bins + 2 * row_border;
    grid.columns = delays + 2 * column_border;
    grid.first_bin = -ptrdiff_t(bins / 2 + row_border);
    grid.first_delay = -ptrdiff_t(std::min<size_t>(2, delays / 8) + column_border);
    return grid;
}

class FftDetector final : public Detector
{
public:
    FftDetector(const RadarSettings& settings, ThreadPool& pool)
        : d_waveform(settings.waveform), d_symbols(d_waveform.doppler_bins),
          d_symbol_samples(d_waveform.body_samples / d_symbols),
          d_cube{symbol_grid(settings, d_symbol_samples),
                 settings.arrays.tx_positions_wavelengths.size(),
                 settings.arrays.rx_positions_wavelengths.size()},
          d_to_subcarriers(d_symbol_samples, BatchedFft::forward, {d_symbols}),
          d_to_delays(d_symbol_samples, BatchedFft::inverse, {d_symbols}),
          d_to_dopplers(d_symbols, BatchedFft::forward, {d_cube.grid.columns}),
          d_spectra(d_cube.tx + d_cube.rx, AlignedVector<cf32>(d_symbols * d_symbol_samples)),
          d_values(d_cube.grid.cells() * d_cube.pairs()), d_pool(pool),
          d_search(settings, d_cube.grid, {double(d_symbols), double(d_symbol_samples)}, pool)
    {
        const AlignedVector<cf32> buffer(d_symbols *
                                         std::max(d_symbol_samples, d_cube.grid.columns));
        d_scratch.assign(pool.size(), {buffer, buffer});
        d_cube.values = d_values.data();
    }

    void detect(const Dwell& dwell, Findings& findings) override
    {
        require(dwell.frame != nullptr, "the fft method needs dwells of one frame");
        d_pool.for_each(d_spectra.size(), [&](size_t stream, size_t worker) {
            const cf32* frame =
                stream < d_cube.tx ? dwell.frame->tx[stream] : dwell.frame->rx[stream - d_cube.tx];
            transform_symbols(frame + d_waveform.prefix_samples, d_scratch[worker],
                              d_spectra[stream].data());
        });
        d_pool.for_each(d_cube.pairs(),
                        [&](size_t pair, size_t worker) { image_pair(pair, d_scratch[worker]); });
        d_cube.grid.columns_per_cell = dwell.observation.grid().columns_per_cell;
        d_search.run(d_cube, dwell, findings);
        for (Echo& echo : findings.echoes) {
            const double spacing = double(d_symbols) * d_cube.grid.bin_cycles;
            echo.doppler = std::remainder(echo.doppler, spacing);
        }
    }

private:
    struct Scratch {
        AlignedVector<cf32> input;
        AlignedVector<cf32> output;
    };

    void transform_symbols(const cf32* body, Scratch& scratch, cf32* spectra) const
    {
        // With a guard band a symbol need not be a whole number of samples.
        for (size_t symbol = 0; symbol < d_symbols; ++symbol) {
            std::copy_n(body + symbol * d_waveform.body_samples / d_symbols, d_symbol_samples,
                        &scratch.input[symbol * d_symbol_samples]);
        }
        d_to_subcarriers(scratch.input.data(), spectra);
    }

    // The sent symbols are removed by a matched filter. Dividing by them, as OFDM radar may with
    // QAM, would fail: OTFS spreads its QAM into nearly Gaussian values, some close to zero.
    void image_pair(size_t pair, Scratch& scratch)
    {
        const CellGrid& grid = d_cube.grid;
        const AlignedVector<cf32>& sent = d_spectra[pair / d_cube.rx];
        const AlignedVector<cf32>& received = d_spectra[d_cube.tx + pair % d_cube.rx];
        for (size_t bin = 0; bin < sent.size(); ++bin) {
            scratch.input[bin] = std::conj(sent[bin]) * received[bin];
        }
        d_to_delays(scratch.input.data(), scratch.output.data());
        for (size_t column = 0; column < grid.columns; ++column) {
            const size_t lag = wrapped(grid.first_delay + ptrdiff_t(column), d_symbol_samples);
            for (size_t symbol = 0; symbol < d_symbols; ++symbol) {
                scratch.input[column * d_symbols + symbol] =
                    scratch.output[symbol * d_symbol_samples + lag];
            }
        }
        d_to_dopplers(scratch.input.data(), scratch.output.data());
        for (size_t row = 0; row < grid.rows; ++row) {
            // Each symbol stands for its middle, as the cube's phase convention requires.
            const ptrdiff_t bin = grid.first_bin + ptrdiff_t(row);
            const cf32 scale(
                std::polar(1 / double(d_symbol_samples), -pi * double(bin) / double(d_symbols)));
            const cf32* image = &scratch.output[wrapped(bin, d_symbols)];
            cf32* cells = &d_values[(row * d_cube.pairs() + pair) * grid.columns];
            for (size_t column = 0; column < grid.columns; ++column) {
                cells[column] = scale * image[column * d_symbols];
            }
        }
    }

    Waveform d_waveform;
    size_t d_symbols;
    size_t d_symbol_samples;
    CorrelationCube d_cube;
    BatchedFft d_to_subcarriers;
    BatchedFft d_to_delays;
    BatchedFft d_to_dopplers;
    std::vector<AlignedVector<cf32>> d_spectra; ///< Sent, then received: [symbol][subcarrier]
    std::vector<cf32> d_values;
    std::vector<Scratch> d_scratch;
    ThreadPool& d_pool;
    NoncoherentSearch d_search;
};

} // namespace

std::unique_ptr<Detector> make_fft_detector(const RadarSettings& settings, ThreadPool& pool)
{
    return std::make_unique<FftDetector>(settings, pool);
}

} // namespace gr::otfs_isac::dsp
