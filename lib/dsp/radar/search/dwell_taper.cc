#include "dsp/radar/search/dwell_taper.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/model/line_peak.h"
#include "dsp/radar/search/taper.h"

namespace gr::otfs_isac::dsp {
namespace {

// Where the sent spectrum is under this share of its level, it is not divided out.
constexpr double least_spectrum_share = 0.05;

// The highest of the three values nearest to `place`, outside the main lobe, in a cyclic line.
double highest_near(const std::vector<float>& line, double place, double cell)
{
    float highest = 0;
    for (ptrdiff_t index = std::lround(place) - 1; index <= std::lround(place) + 1; ++index) {
        if (double(std::abs(index)) >= taper::main_lobe_cells * cell) {
            highest = std::max(highest, line[wrapped(index, line.size())]);
        }
    }
    return highest;
}

} // namespace

DwellTaper::DwellTaper(const DwellLayout& layout, ThreadPool& pool)
    : d_layout(layout), d_pool(pool), d_block_fft(layout.blocks),
      d_lag_ffts(pool.size(), Fft(layout.bins)),
      d_lines(pool.size(), AlignedVector<cf32>(layout.bins)), d_series(layout.blocks),
      d_tone(layout.rows), d_filter(layout.bins), d_gap_sidelobes(layout.blocks),
      d_band_sidelobes(layout.bins),
      d_shapes(SlowTime::max_drifts * Illumination::max_patterns * layout.rows),
      d_plain(d_shapes.size()), d_amounts(layout.block_values()),
      d_values(layout.rows * layout.block_values())
{
}

void DwellTaper::start(const DopplerCube& cube, const Illumination& illumination)
{
    measure_time(illumination);
    measure_frequency(illumination);
    weigh_removed(cube);
}

void DwellTaper::measure_time(const Illumination& illumination)
{
    const auto blocks = double(d_layout.blocks);
    double middle = 0; // Of the frames that came, in dwells
    for (size_t block = 0; block < d_layout.blocks; ++block) {
        middle += illumination.share(block) * (double(block) + 0.5) / blocks;
    }
    double signal = 0;
    double noise = 0;
    std::fill(d_gap_sidelobes.begin(), d_gap_sidelobes.end(), 0.0F);
    for (size_t pattern = 0; pattern < illumination.patterns(); ++pattern) {
        for (size_t block = 0; block < d_layout.blocks; ++block) {
            const double share =
                illumination.pattern(block) == pattern ? illumination.share(block) : 0;
            const double weight =
                taper::window(std::remainder((double(block) + 0.5) / blocks - middle, 1.0));
            d_series[block] = float(share * weight);
            signal += share * weight;
            noise += share * weight * weight;
        }
        d_block_fft.forward(d_series.data(), d_series.data());
        for (size_t bin = 0; bin < d_layout.blocks; ++bin) {
            d_gap_sidelobes[bin] += std::sqrt(std::norm(d_series[bin]));
        }
    }
    for (float& sidelobe : d_gap_sidelobes) {
        sidelobe /= float(signal);
    }
    d_time_gain = signal * signal / noise;
    for (size_t tap = 0; tap < d_kernel.size(); ++tap) {
        const auto rows = ptrdiff_t(tap) - ptrdiff_t(edge_rows);
        const double term = taper::terms[std::abs(rows)] / (rows == 0 ? 1 : 2);
        d_kernel[tap] = cf32(std::polar(term / std::sqrt(noise), two_pi * double(rows) * middle));
    }
}

void DwellTaper::measure_frequency(const Illumination& illumination)
{
    const size_t bins = d_layout.bins;
    d_cell_samples = illumination.cell_samples();
    const double least = least_spectrum_share * d_cell_samples / double(bins);
    cf32* response = d_lines.front().data();
    double signal = 0;
    double noise = 0;
    for (size_t bin = 0; bin < bins; ++bin) {
        const double offset =
            std::remainder(double(bin) / double(bins) - illumination.band_centre(), 1.0);
        const double sent = std::max(illumination.spectrum()[bin].real(), 0.0F);
        const double weight =
            taper::window(offset * d_cell_samples) * sent / (sent * sent + least * least);
        const double passed = weight * d_layout.band_filter[bin].real();
        d_filter[bin] = float(weight);
        response[bin] = float(passed * sent);
        signal += passed * sent;
        noise += passed * passed * sent;
    }
    d_frequency_gain = signal * signal / noise;
    vectors::rotate(d_filter.data(), 1 / (std::sqrt(noise) * double(bins)), 0, d_filter.data(),
                    bins);
    d_lag_ffts.front().inverse(response, response);
    for (size_t lag = 0; lag < bins; ++lag) {
        d_band_sidelobes[lag] = float(std::sqrt(std::norm(response[lag])) / signal);
    }
}

// Static removal weighs all blocks alike, so it takes a little of every mover and leaves a lump at
// zero speed. Projecting the same series out again, under the taper's weights, undoes that.
void DwellTaper::weigh_removed(const DopplerCube& cube)
{
    const size_t rows = d_layout.rows;
    d_removed = 0;
    for (size_t index = 0; index < cube.removed(); ++index) {
        cf32* plain = &d_plain[d_removed * rows];
        cf32* shape = &d_shapes[d_removed * rows];
        std::copy_n(cube.removed(index), rows, plain);
        const double energy = vectors::dot(plain, plain, rows).real();
        for (size_t lower = 0; lower < d_removed; ++lower) {
            const cf64 part = vectors::dot(&d_shapes[lower * rows], plain, rows);
            vectors::add_scaled(&d_plain[lower * rows], cf32(-part), plain, rows);
        }
        convolve(plain, 1, shape);
        const double norm = vectors::dot(shape, plain, rows).real();
        if (norm > 1e-3 * energy) { // Otherwise the taper has left nothing of it
            vectors::rotate(plain, 1 / std::sqrt(norm), 0, plain, rows);
            vectors::rotate(shape, 1 / std::sqrt(norm), 0, shape, rows);
            ++d_removed;
        }
    }
}

void DwellTaper::convolve(const cf32* in, size_t width, cf32* out)
{
    const size_t inner = d_layout.rows - 2 * edge_rows;
    std::array<const cf32*, 2 * edge_rows + 1> shifted{};
    for (size_t tap = 0; tap < shifted.size(); ++tap) {
        shifted[tap] = in + tap * width;
    }
    cf32* first = std::fill_n(out, edge_rows * width, cf32());
    vectors::mix(shifted.data(), shifted.size(), d_kernel.data(), &first, 1, inner * width, false);
    std::fill_n(first + inner * width, edge_rows * width, cf32());
}

cf32* DwellTaper::taper_time(const cf32* in, size_t width)
{
    const size_t rows = d_layout.rows;
    convolve(in, width, d_values.data());
    for (size_t index = 0; index < d_removed; ++index) {
        const cf32* shape = &d_shapes[index * rows];
        std::fill_n(d_amounts.begin(), width, cf32());
        for (size_t row = 0; row < rows; ++row) {
            vectors::add_scaled(in + row * width, std::conj(shape[row]), d_amounts.data(), width);
        }
        for (size_t row = 0; row < rows; ++row) {
            vectors::add_scaled(d_amounts.data(), -shape[row], &d_values[row * width], width);
        }
    }
    return d_values.data();
}

void DwellTaper::taper_frequency(cf32* values)
{
    const size_t lags = d_layout.lags;
    const auto first_row = size_t(d_layout.grid.first_bin - d_layout.first_bin());
    d_pool.for_each(d_layout.grid.rows, [&](size_t row, size_t worker) {
        cf32* line = d_lines[worker].data();
        for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
            cf32* own = values + ((first_row + row) * d_layout.pairs() + pair) * lags;
            std::fill(std::copy_n(own, lags, line), line + d_layout.bins, cf32());
            d_lag_ffts[worker].forward(line, line);
            vectors::multiply(line, d_filter.data(), line, d_layout.bins);
            d_lag_ffts[worker].inverse(line, line);
            std::copy_n(line, lags, own);
        }
    });
}

double DwellTaper::kept_share(double bin)
{
    for (size_t row = 0; row < d_tone.size(); ++row) {
        const double apart = bin - double(d_layout.first_bin() + ptrdiff_t(row));
        d_tone[row] = cf32(sinc(apart) * std::polar(1.0, pi * apart));
    }
    const double kept = vectors::energy(apply(d_tone.data()), d_tone.size());
    convolve(d_tone.data(), 1, d_values.data());
    return std::clamp(kept / vectors::energy(d_values.data(), d_tone.size()), 0.5, 1.0);
}

double DwellTaper::doppler_sidelobe(double rows) const
{
    return std::max(taper::envelope(rows), highest_near(d_gap_sidelobes, rows, 1));
}

double DwellTaper::delay_sidelobe(double samples) const
{
    return std::max(taper::envelope(samples / d_cell_samples),
                    highest_near(d_band_sidelobes, samples, d_cell_samples));
}

} // namespace gr::otfs_isac::dsp
