#include "dsp/link/estimation/noise_model.h"

#include "dsp/link/model/spatial_modes.h"
#include "dsp/math/kernels/vectors.h"

#include <algorithm>
#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

// The cyclic model and single precision are no better than this, against a body of unit power.
constexpr double least_power = 1e-5;
// Gaussian noise passes the first in one bin of a million. Below the second, of a body's power, a
// residual may be a channel that is not fitted yet, and a tone does no harm.
constexpr bins::Limits tone_limits{14, 0.25F};
// Of the channel's power: a weaker interferer does the fit little harm.
constexpr double greatest_misfit_share = 0.1;
// Of the channel's power: its estimate's fades may be filled by what it has not seen yet.
constexpr double doubted_share = 0.3;
// Makes the weight of a bin in the padding vanish.
constexpr float padding_variance = 1e9;

} // namespace

NoiseModel::NoiseModel(const Waveform& waveform, size_t rx)
    : d_bins(waveform.grid_bins()), d_rx(rx), d_blocks((d_bins + block_bins - 1) / block_bins),
      d_block_powers(rx * d_blocks), d_sums(d_blocks), d_covariances(d_blocks * bins::max_lower),
      d_totals(d_blocks), d_signals(d_blocks), d_variances(bins::padded(d_bins), padding_variance),
      d_joint_weights(rx > 1 ? d_bins : 0), d_signal_weights(d_joint_weights.size()),
      d_weights(rx, d_bins), d_scratch(d_joint_weights.size())
{
}

void NoiseModel::clear()
{
    d_powers.fill(1);
    std::fill(d_block_powers.begin(), d_block_powers.end(), 1.0F);
}

void NoiseModel::set_variances(const std::vector<float>& columns)
{
    float* const variances = d_variances.data();
    std::copy(columns.begin(), columns.end(), variances);
    for (size_t filled = columns.size(); filled < d_bins; filled *= 2) {
        std::copy_n(variances, std::min(filled, d_bins - filled), variances + filled);
    }
}

// An estimate has the deviation 1 / sqrt(the sum of w^2), and is not believed below two of them.
void NoiseModel::update(const FadingChannel& channel, Rows<cf32>& residuals)
{
    d_has_loud_blocks = false;
    for (size_t rx = 0; rx < d_rx; ++rx) {
        float* const powers = d_block_powers.data() + rx * d_blocks;
        const auto doubt = float(doubted_share * channel.power(rx));
        bins::NoiseSums all;
        for (size_t block = 0; block < d_blocks; ++block) {
            const size_t first = block * block_bins;
            d_sums[block] = bins::weigh(d_variances.data() + first, channel.bin_powers(rx) + first,
                                        doubt, powers[block], tone_limits, residuals[rx] + first,
                                        d_weights[rx] + first, bins_in(block));
            all.excess += d_sums[block].excess;
            all.weights += d_sums[block].weights;
        }
        const auto common =
            float(std::max({all.excess / all.weights, 2 / std::sqrt(all.weights), least_power}));
        double weights = 0;
        double passed = 0;
        for (size_t block = 0; block < d_blocks; ++block) {
            const size_t first = block * block_bins;
            const float counted = powers[block] < greatest_misfit_share * channel.power(rx)
                                      ? d_powers[rx]
                                      : std::sqrt(powers[block] * d_powers[rx]);
            if (powers[block] > d_powers[rx]) {
                bins::weigh(d_variances.data() + first, channel.bin_powers(rx) + first, doubt,
                            counted, {}, residuals[rx] + first, d_weights[rx] + first,
                            bins_in(block));
            }
            weights += 1 / counted;
            passed += powers[block] / (counted * counted);
            const double own = d_sums[block].excess / d_sums[block].weights;
            const bool stands_out = own > 2 * common + 4 / std::sqrt(d_sums[block].weights);
            d_has_loud_blocks = d_has_loud_blocks || stands_out;
            powers[block] = stands_out ? float(own) : common;
            d_covariances[block * bins::max_lower + bins::lower(rx, rx)] = powers[block];
        }
        // A rise is the channel's error times the known signal, which correlates twice as noisily.
        d_excesses[rx] = (2 * std::max(common / d_powers[rx], 1.0F) - 1) * passed / weights;
        d_powers[rx] = common;
    }
}

double NoiseModel::total_power() const
{
    return std::reduce(d_block_powers.begin(), d_block_powers.end(), 0.0) / double(d_blocks);
}

// A null is only as deep as all entries share their samples, so they share their weights.
void NoiseModel::weigh_jointly(const FadingChannel& channel)
{
    std::fill(d_joint_weights.begin(), d_joint_weights.end(), 0.0F);
    for (size_t rx = 0; rx < d_rx; ++rx) {
        vectors::combine(d_joint_weights.data(), float(1 / d_powers[rx]), channel.bin_powers(rx),
                         d_joint_weights.data(), d_bins);
    }
    for (size_t bin = 0; bin < d_bins; ++bin) {
        const float weight = 1 / (1 + d_variances[bin] * d_joint_weights[bin]);
        d_joint_weights[bin] = weight * weight;
        d_signal_weights[bin] = weight * weight * d_variances[bin];
    }
    for (size_t block = 0; block < d_blocks; ++block) {
        const float* const weights = d_joint_weights.data() + block * block_bins;
        d_sums[block] = {};
        for (size_t bin = 0; bin < bins_in(block); ++bin) {
            d_sums[block].weights += weights[bin];
        }
        d_sums[block].excess = vectors::real_dot(weights, weights, bins_in(block));
    }
}

void NoiseModel::update_covariances(const FadingChannel& channel, const Rows<cf32>& residuals)
{
    if (d_rx == 1) {
        return;
    }
    weigh_jointly(channel);
    cf32* const scratch = d_scratch.data();
    for (size_t row = 0; row < d_rx; ++row) {
        for (size_t column = 0; column <= row; ++column) {
            const size_t entry = bins::lower(row, column);
            vectors::weigh(d_joint_weights.data(), residuals[column], scratch, d_bins);
            for (size_t block = 0; block < d_blocks; ++block) {
                const size_t first = block * block_bins;
                d_totals[block][entry] =
                    vectors::dot(scratch + first, residuals[row] + first, bins_in(block));
            }
            channel.cross_powers(row, column, scratch);
            vectors::weigh(d_signal_weights.data(), scratch, scratch, d_bins);
            for (size_t block = 0; block < d_blocks; ++block) {
                d_signals[block][entry] =
                    vectors::level(scratch + block * block_bins, bins_in(block)).sum;
            }
        }
    }
    // With its neighbours a block has about a hundred bins that hold no data.
    for (size_t block = 0; block < d_blocks; ++block) {
        const size_t first = block > 0 ? block - 1 : 0;
        const size_t end = std::min(block + 2, d_blocks);
        double weight = 1e-30;
        double squares = 1e-30;
        for (size_t near = first; near < end; ++near) {
            weight += d_sums[near].weights;
            squares += d_sums[near].excess;
        }
        std::array<cf64, bins::max_lower> total{};
        std::array<cf64, bins::max_lower> signal{};
        for (size_t near = first; near < end; ++near) {
            for (size_t entry = 0; entry < bins::lower(d_rx, 0); ++entry) {
                total[entry] += d_totals[near][entry] / weight;
                signal[entry] += d_signals[near][entry] / weight;
            }
        }
        store_definite(block, total, signal, std::max(weight * weight / squares, 1.0));
    }
}

// Stores total - signal. No mode falls below the error of that subtraction.
void NoiseModel::store_definite(size_t block, std::array<cf64, bins::max_lower> total,
                                const std::array<cf64, bins::max_lower>& signal, double samples)
{
    std::array<double, bins::max_rx> scales{};
    for (size_t rx = 0; rx < d_rx; ++rx) {
        scales[rx] = std::sqrt(std::max(total[bins::lower(rx, rx)].real(), least_power));
    }
    double signal_share = 0;
    for (size_t row = 0; row < d_rx; ++row) {
        for (size_t column = 0; column <= row; ++column) {
            const size_t entry = bins::lower(row, column);
            total[entry] = (total[entry] - signal[entry]) / (scales[row] * scales[column]);
        }
        signal_share += signal[bins::lower(row, row)].real() / (scales[row] * scales[row]);
    }
    const SpatialModes modes(total.data(), d_rx);
    const double least = std::max(2 * signal_share / double(d_rx) / std::sqrt(samples), 1e-3);
    for (size_t row = 0; row < d_rx; ++row) {
        for (size_t column = 0; column <= row; ++column) {
            cf64 sum = 0;
            for (size_t mode = 0; mode < d_rx; ++mode) {
                sum += std::max(modes.powers[mode], least) * modes.vectors[mode][row] *
                       std::conj(modes.vectors[mode][column]);
            }
            d_covariances[block * bins::max_lower + bins::lower(row, column)] =
                cf32(sum * scales[row] * scales[column]);
        }
    }
}

void NoiseModel::add_white(size_t rx, double power)
{
    for (size_t block = 0; block < d_blocks; ++block) {
        d_covariances[block * bins::max_lower + bins::lower(rx, rx)] += float(power);
    }
}

void NoiseModel::add_product(const cf32* const* in, cf32* const* out) const
{
    for (size_t block = 0; block < d_blocks; ++block) {
        const cf32* const packed = covariances() + block * bins::max_lower;
        std::array<cf32, bins::max_rx * bins::max_rx> matrix;
        std::array<const cf32*, bins::max_rx> inputs{};
        std::array<cf32*, bins::max_rx> outputs{};
        for (size_t row = 0; row < d_rx; ++row) {
            inputs[row] = in[row] + block * block_bins;
            outputs[row] = out[row] + block * block_bins;
            for (size_t column = 0; column <= row; ++column) {
                matrix[column * d_rx + row] = std::conj(packed[bins::lower(row, column)]);
                matrix[row * d_rx + column] = packed[bins::lower(row, column)];
            }
        }
        vectors::mix(inputs.data(), d_rx, matrix.data(), outputs.data(), d_rx, bins_in(block),
                     true);
    }
}

} // namespace gr::otfs_isac::dsp
