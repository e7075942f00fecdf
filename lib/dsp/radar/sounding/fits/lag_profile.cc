#include "dsp/radar/sounding/fits/lag_profile.h"

#include "dsp/math/kernels/vectors.h"

namespace gr::otfs_isac::dsp {
namespace {

constexpr double significant_deviations = 4;

} // namespace

LagProfile::LagProfile(const DwellLayout& layout, BlockCorrelations& correlations, ThreadPool& pool)
    : d_layout(layout), d_correlations(correlations), d_pool(pool),
      d_pair_powers(layout.block_values()), d_pair_turns(layout.block_values()),
      d_power(layout.lags), d_sorted(layout.lags), d_turn(layout.lags)
{
}

void LagProfile::measure(size_t live_rx)
{
    const size_t count = d_layout.rx * d_layout.lags;
    std::fill(d_pair_powers.begin(), d_pair_powers.end(), 0.0F);
    std::fill(d_pair_turns.begin(), d_pair_turns.end(), cf32());
    d_pool.for_each(d_layout.tx, [&](size_t i, size_t /*worker*/) {
        for (size_t block = 0; block < d_layout.blocks; ++block) {
            const cf32* values = d_correlations.received(block) + i * count;
            vectors::add_power(values, &d_pair_powers[i * count], count);
            if (block > 0) {
                vectors::correlate_add(values - d_layout.block_values(), values,
                                       &d_pair_turns[i * count], count, true);
            }
        }
    });
    std::fill(d_power.begin(), d_power.end(), 0);
    std::fill(d_turn.begin(), d_turn.end(), cf64());
    for (size_t value = 0; value < d_layout.block_values(); ++value) {
        d_power[value % d_layout.lags] += d_pair_powers[value];
        d_turn[value % d_layout.lags] += cf64(d_pair_turns[value]);
    }
    // In a beam, the transmit antennas are not independent looks.
    const double looks = d_correlations.samples() / d_layout.block_samples() * double(live_rx);
    // A strong echo's tails reach every lag, but unlike noise they last from block to block.
    for (size_t lag = 0; lag < d_layout.lags; ++lag) {
        const double by_chance = significant_deviations * d_power[lag] * d_power[lag] / looks;
        d_sorted[lag] = d_power[lag] - std::sqrt(std::max(std::norm(d_turn[lag]) - by_chance, 0.0));
    }
    const auto median = d_sorted.begin() + ptrdiff_t(d_sorted.size() / 2);
    std::nth_element(d_sorted.begin(), median, d_sorted.end());
    d_floor = *median;
    d_significant = d_floor * (1 + significant_deviations / std::sqrt(looks));
    // Summed over its lags, an echo stands samples / tx over its own sidelobes in a block.
    d_sidelobes_per_excess = double(d_layout.tx) / d_layout.block_samples();
}

double LagProfile::echo_share() const
{
    double sum = 0;
    for (size_t lag = 0; lag < d_layout.lags; ++lag) {
        sum += excess(lag);
    }
    return d_sidelobes_per_excess * sum / d_floor;
}

double LagProfile::hidden_share() const
{
    return d_sidelobes_per_excess * double(d_layout.lags) * (d_significant / d_floor - 1);
}

double LagProfile::excess(size_t lag) const
{
    return d_power[lag] > d_significant ? d_power[lag] - d_floor : 0;
}

} // namespace gr::otfs_isac::dsp
