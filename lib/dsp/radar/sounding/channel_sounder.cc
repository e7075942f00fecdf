#include "dsp/radar/sounding/channel_sounder.h"

#include "dsp/math/kernels/vectors.h"

namespace gr::otfs_isac::dsp {
namespace {

// What is left in may raise the floor by this share, 0.2 dB, in its own direction.
constexpr double tolerated_share = 0.05;
// A pass takes about 15 dB off the sidelobes, so three reach the noise from +30 dB a sample.
constexpr size_t passes_for_one_group = 3;
constexpr size_t max_passes = 6;

} // namespace

ChannelSounder::ChannelSounder(const DwellLayout& layout, const RadarSettings& settings,
                               BlockCorrelations& correlations, ThreadPool& pool)
    : d_layout(layout), d_keeps_static(!settings.remove_static), d_correlations(correlations),
      d_illumination(layout, settings), d_slow_time(layout, settings),
      d_profile(layout, correlations, pool), d_static(layout, correlations, d_slow_time, pool),
      d_moving(layout, correlations, d_illumination, pool),
      d_workers(pool.size(), {Fft(layout.bins), AlignedVector<cf32>(layout.block_values()),
                              AlignedVector<cf32>(layout.tx * layout.bins)}),
      d_static_responses(Illumination::max_patterns * layout.block_values())
{
}

void ChannelSounder::sound(const ArrayModel& array)
{
    d_array = &array;
    for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
        for (size_t block = 0; !array.is_live(pair % d_layout.rx) && block < d_layout.blocks;
             ++block) {
            std::fill_n(d_correlations.received(block) + pair * d_layout.lags, d_layout.lags,
                        cf32());
        }
    }
    d_illumination.measure(d_correlations);
    d_slow_time.measure(d_correlations, d_illumination);
    d_static.start();
    d_moving.start();
    measure();
    d_received_power = d_noise_power;

    const size_t passes =
        std::min(passes_for_one_group + d_moving.doppler_groups() - 1, max_passes);
    for (size_t pass = 0; pass <= passes && d_noise_power > 0; ++pass) {
        const double before = d_noise_power;
        const bool had_static = subtract_static();
        if (subtract_offsets() || had_static) {
            measure();
        }
        if (pass < passes) {
            subtract_moving();
        }
        if (d_noise_power * (1 + tolerated_share) > before) {
            break;
        }
    }
    if (d_moving.taps(0) != nullptr || (d_keeps_static && d_static.energy() > 0)) {
        d_correlations.for_each(
            [&](size_t block, size_t worker) { put_back(block, d_workers[worker]); });
    }
}

void ChannelSounder::measure()
{
    d_profile.measure(d_array->live_rx());
    d_noise_power = d_profile.floor() / (d_illumination.band_share() * d_array->sent_energy() *
                                         double(d_array->live_rx()));
}

bool ChannelSounder::subtract_static()
{
    // A fit to noise alone explains its unknowns' worth, and twice that never. It does so once.
    const double by_chance = d_static.energy() > 0 ? 0 : 2 * double(d_static.unknowns());
    const double least_energy =
        d_noise_power * (tolerated_share * d_correlations.samples() / 4 + by_chance);
    if (!d_static.subtract(least_energy)) {
        return false;
    }
    Worker& worker = d_workers.front();
    std::fill(d_static_responses.begin(), d_static_responses.end(), cf32());
    for (size_t pattern = 0; pattern < d_illumination.patterns(); ++pattern) {
        d_illumination.add_response(pattern, 1, d_static.taps(),
                                    &d_static_responses[pattern * d_layout.block_values()],
                                    worker.fft, worker.work.data());
    }
    return true;
}

// The receivers' DC offsets, which are the same at every lag, by least squares.
bool ChannelSounder::subtract_offsets()
{
    const size_t lags = d_layout.lags;
    const size_t step = d_layout.blocks / 256 | 1U;
    std::array<cf64, max_antennas> offsets{};
    double weight = 0;
    double sent_energy = 0;
    for (size_t block = 0, seen = 0; block < d_layout.blocks; ++block) {
        if (d_correlations.blocks()[block].energy == 0 || seen++ % step != 0) {
            continue;
        }
        sent_energy += d_correlations.blocks()[block].energy;
        for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
            const cf64 sent = d_correlations.sent_sums(block)[pair / d_layout.rx];
            offsets[pair % d_layout.rx] +=
                sent * vectors::level(d_correlations.received(block) + pair * lags, lags).sum;
            weight += std::norm(sent) * double(lags) / double(d_layout.rx);
        }
    }
    // What an offset adds to the floor follows what was sent at DC.
    const double least = tolerated_share / 4 * d_noise_power * sent_energy * double(lags) * weight;
    if (std::none_of(offsets.begin(), offsets.end(),
                     [&](cf64 sum) { return std::norm(sum) > least; })) {
        return false;
    }
    d_correlations.for_each([&](size_t block, size_t /*worker*/) {
        for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
            const cf64 sent = d_correlations.sent_sums(block)[pair / d_layout.rx];
            vectors::add_constant(cf32(-offsets[pair % d_layout.rx] * std::conj(sent) / weight),
                                  d_correlations.received(block) + pair * lags, lags);
        }
    });
    return true;
}

void ChannelSounder::subtract_moving()
{
    const double power_share = d_profile.echo_share();
    const auto live_rx = double(d_array->live_rx());
    if (!(power_share * live_rx > tolerated_share)) {
        return;
    }
    if (d_moving.taps(0) == nullptr) {
        d_illumination.invert();
    }
    // Phase noise and gain steps on strong static returns are fitted best as what they are.
    const bool static_leads =
        d_static.is_steady() &&
        d_static.energy() > power_share * d_noise_power * d_correlations.samples() * live_rx;
    d_moving.subtract(d_profile, d_array->live_rx(),
                      {static_leads ? &d_static : nullptr, d_static_responses.data()});
    const double before = d_noise_power;
    measure();
    if (!(d_noise_power < before)) { // The dwell has too few samples for so many cells
        d_moving.take_back();
        measure();
    }
}

void ChannelSounder::put_back(size_t block, Worker& worker)
{
    const cf32* taps = d_moving.taps(block);
    if (d_keeps_static) {
        std::copy_n(d_static.taps(), worker.taps.size(), worker.taps.begin());
        d_static.add_drift(block, 1, worker.taps.data());
        if (taps != nullptr) {
            vectors::add_scaled(taps, 1, worker.taps.data(), worker.taps.size());
        }
        taps = worker.taps.data();
    }
    d_illumination.add_response(d_illumination.pattern(block), d_illumination.share(block), taps,
                                d_correlations.received(block), worker.fft, worker.work.data());
}

} // namespace gr::otfs_isac::dsp
