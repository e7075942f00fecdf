#include "dsp/radar/sounding/slow_time.h"

#include "dsp/math/kernels/vectors.h"

namespace gr::otfs_isac::dsp {
namespace {

// Each drift term widens the blind zone around zero speed, so short dwells get fewer.
constexpr double linear_drift_from_s = 4e-3;
constexpr double quadratic_drift_from_s = 40e-3;
constexpr size_t least_blocks_per_drift = 8;
// Where static removal takes about a third of an echo, in cells, for each number of drift terms.
constexpr std::array<double, SlowTime::max_drifts + 1> notch_cells{0, 0.8, 1.1, 1.5};

} // namespace

SlowTime::SlowTime(const DwellLayout& layout, const RadarSettings& settings)
    : d_layout(layout), d_dwell_s(layout.dwell_samples / settings.waveform.sample_rate_hz),
      d_removes_static(settings.remove_static), d_times(layout.blocks),
      d_float_times(layout.blocks), d_shares(Illumination::max_patterns * layout.blocks),
      d_even_shares(layout.blocks), d_half_block(layout.rows)
{
    const AlignedVector<cf32> series(layout.blocks);
    d_whole.fill({series, series});
    d_by_pattern.fill({series, series});
    for (size_t row = 0; row < layout.rows; ++row) {
        const auto bin = double(layout.first_bin() + ptrdiff_t(row));
        d_half_block[row] = cf32(std::polar(1.0, -pi * bin / double(layout.blocks)));
    }
}

void SlowTime::measure(const BlockCorrelations& correlations, const Illumination& illumination)
{
    double mean = 0;
    size_t filled = 0;
    size_t first = d_layout.blocks;
    size_t last = 0;
    for (size_t block = 0; block < d_layout.blocks; ++block) {
        const BlockCorrelations::Block& sums = correlations.blocks()[block];
        d_times[block] =
            (correlations.nominal_centre(block) + sums.offset) / d_layout.dwell_samples;
        mean += d_times[block] * sums.samples / correlations.samples();
        if (sums.energy > 0) {
            ++filled;
            first = std::min(first, block);
            last = block;
        }
    }
    double squared_length = std::pow(double(d_layout.blocks), -2);
    std::fill(d_shares.begin(), d_shares.end(), 0.0F);
    for (size_t block = 0; block < d_layout.blocks; ++block) {
        d_times[block] -= mean;
        d_float_times[block] = float(d_times[block]);
        d_even_shares[block] = block >= first && block <= last ? 1 / float(d_layout.blocks) : 0;
        d_shares[illumination.pattern(block) * d_layout.blocks + block] = illumination.share(block);
        squared_length += 12 * illumination.share(block) * d_times[block] * d_times[block];
    }
    const double length = std::sqrt(squared_length); // Of an even dwell as widely spread
    d_rows_per_cell = std::max(1.0, 1 / length);
    d_filled_share = double(filled) / double(d_layout.blocks);

    const double duration_s = length * d_dwell_s;
    d_drifts = duration_s > quadratic_drift_from_s ? 3 : (duration_s > linear_drift_from_s ? 2 : 1);
    d_drifts = std::clamp<size_t>(filled / least_blocks_per_drift, 1, d_drifts);
    d_drifts = orthonormalise(illumination, [](size_t /*block*/) { return true; }, d_whole.data());
    d_pieces = 0;
    for (size_t pattern = 0; pattern < illumination.patterns(); ++pattern) {
        d_pieces += orthonormalise(
            illumination, [&](size_t block) { return illumination.pattern(block) == pattern; },
            &d_by_pattern[d_pieces]);
    }
}

template <typename Includes>
size_t SlowTime::orthonormalise(const Illumination& illumination, const Includes& includes,
                                Polynomial* out) const
{
    const size_t count = d_layout.blocks;
    for (size_t drift = 0; drift < d_drifts; ++drift) {
        cf32* values = out[drift].values.data();
        cf32* weighted = out[drift].weighted.data();
        const auto norm = [&] {
            for (size_t block = 0; block < count; ++block) {
                weighted[block] = values[block] * illumination.share(block);
            }
            return vectors::dot(weighted, values, count).real();
        };
        for (size_t block = 0; block < count; ++block) {
            values[block] = drift > 0 ? out[drift - 1].values[block] * float(d_times[block])
                                      : cf32(includes(block) ? 1 : 0);
        }
        const double before = norm();
        for (size_t lower = 0; lower < drift; ++lower) {
            const cf64 part = vectors::dot(out[lower].weighted.data(), values, count);
            vectors::add_scaled(out[lower].values.data(), cf32(-part), values, count);
        }
        const double after = norm();
        if (!(after > 1e-5 * before)) { // Mere rounding: the blocks are too few for this term
            return drift;
        }
        vectors::rotate(values, 1 / std::sqrt(after), 0, values, count);
        norm();
    }
    return d_drifts;
}

double SlowTime::blind_bins() const
{
    return d_removes_static ? notch_cells[d_drifts] * d_rows_per_cell : 0;
}

void SlowTime::remove_static(cf32* values) const
{
    for (size_t index = 0; index < removed(); ++index) {
        const Polynomial& polynomial = d_by_pattern[index];
        const cf64 part = vectors::dot(polynomial.values.data(), values, d_layout.blocks);
        vectors::add_scaled(polynomial.weighted.data(), cf32(-part), values, d_layout.blocks);
    }
}

void SlowTime::to_rows(cf32* values, cf32* rows, Fft& fft) const
{
    const auto below_zero = size_t(-d_layout.first_bin());
    fft.forward(values, values);
    vectors::multiply(values + d_layout.blocks - below_zero, d_half_block.data(), rows, below_zero);
    vectors::multiply(values, &d_half_block[below_zero], rows + below_zero,
                      d_layout.rows - below_zero);
}

} // namespace gr::otfs_isac::dsp
