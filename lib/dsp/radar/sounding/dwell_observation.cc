#include "dsp/radar/sounding/dwell_observation.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/model/grid_layout.h"

namespace gr::otfs_isac::dsp {
namespace {

constexpr double least_noise_share = 1e-9;
constexpr size_t column_batch = 8;
constexpr int max_static_passes = 8;
// Static returns of less than this energy, over the noise power, have no sidelobes worth a pass.
constexpr double least_static_energy = 300;
// The half width of the notch at zero Doppler, in cells, for each number of drift terms.
constexpr std::array<double, StaticCanceller::max_drifts + 1> notch_cells{0, 0.8, 1.1, 1.5};
// Data sidelobes may raise the floor by this share, where they pile up.
constexpr double sidelobe_share = 0.1;
// No target reaches this many of the first lags.
constexpr size_t empty_lags = 16;
constexpr double least_offset_share = 0.02;

} // namespace

DwellObservation::DwellObservation(const RadarSettings& settings, size_t slots, ThreadPool& pool)
    : d_layout(settings), d_pool(pool),
      d_walk_per_doppler(-d_layout.dwell_samples * settings.waveform.sample_rate_hz /
                         settings.waveform.carrier_hz),
      d_correlations(d_layout, settings, pool),
      d_canceller(settings.remove_static
                      ? std::make_unique<StaticCanceller>(d_layout, d_correlations, pool.size(),
                                                          settings.waveform.sample_rate_hz)
                      : nullptr),
      d_echoes(d_layout, d_correlations, d_canceller.get(), slots + 1, pool.size()),
      d_subtractor(d_layout, d_correlations, pool.size()), d_probe(slots),
      d_slow_fft(d_layout.blocks, BatchedFft::forward),
      d_cubes({d_layout.grid, d_layout.tx, d_layout.rx})
{
    d_fine_line.resize(lobe_steps * d_layout.blocks);
    const AlignedVector<cf32> line(d_layout.blocks);
    d_workers.assign(pool.size(),
                     {AlignedVector<cf32>(column_batch * d_layout.blocks), line, line});
}

void DwellObservation::add_frame(size_t index, const Frame& frame)
{
    d_correlations.add_frame(index, frame);
}

const cf64* DwellObservation::close()
{
    d_correlations.close();
    return d_correlations.gram();
}

void DwellObservation::prepare(const ArrayModel& array)
{
    d_array = &array;
    d_cubes.start_dwell();
    std::array<cf32, max_antennas> live;
    array.rx_steering(0, live.data());
    for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
        if (live[pair % d_layout.rx] == cf32()) {
            for (const auto& block : d_correlations.blocks()) {
                std::fill_n(d_correlations.received(block) + pair * d_layout.lags, d_layout.lags,
                            cf32());
            }
        }
    }
    d_echoes.start(array);
    CellGrid& grid = d_cubes.grid();
    grid.columns_per_cell = cell_width_from_correlation(d_echoes.neighbour_correlation());
    grid.rows_per_cell = std::max(1.0, d_layout.dwell_samples / d_correlations.spread_samples());
    d_sidelobe_power = 0;
    d_received_power = 0;
    d_residual_power = -1;
    d_gain_is_stale = false;
    d_received_power = noise_power();
    if (d_canceller) {
        d_canceller->start();
        grid.blind_bins = notch_cells[d_canceller->drifts()] * grid.rows_per_cell;
        remove_static();
    }
}

void DwellObservation::remove_static()
{
    d_gain_is_stale = true;
    for (int pass = 0; pass < max_static_passes; ++pass) {
        follow_gain();
        const bool had_offsets = pass > 0 && remove_offsets();
        if (d_canceller->refit(least_static_energy * noise_power())) {
            d_residual_power = -1;
            d_gain_is_stale = true;
        } else if (!(pass == 0 ? remove_offsets() : had_offsets)) {
            break;
        }
    }
    follow_gain();
    d_static_is_stale = false;
}

void DwellObservation::follow_gain()
{
    if (d_gain_is_stale) {
        d_gain_is_stale = false;
        d_canceller->follow_gain();
        d_residual_power = d_canceller->follows_gain() ? -1 : d_residual_power;
    }
}

// The receivers' DC offsets, which are the same at every lag. Returns whether there were any.
bool DwellObservation::remove_offsets()
{
    const auto& blocks = d_correlations.blocks();
    const size_t lags = d_layout.lags;
    std::array<cf64, max_antennas> offsets{};
    double weight = 0;
    for (size_t at = 0; at < blocks.size(); at += d_correlations.sampling_step()) {
        for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
            const cf64 sent = d_correlations.sent_sums(blocks[at])[pair / d_layout.rx];
            offsets[pair % d_layout.rx] +=
                sent * vectors::level(d_correlations.received(blocks[at]) + pair * lags, lags).sum;
            weight += std::norm(sent) * double(lags) / double(d_layout.rx);
        }
    }
    // What an offset adds to the floor follows what was sent at DC.
    const double sampled = d_array->sent_energy() / double(d_correlations.sampling_step());
    const double least = least_offset_share * noise_power() * sampled * double(lags) * weight;
    if (std::none_of(offsets.begin(), offsets.end(),
                     [&](cf64 sum) { return std::norm(sum) > least; })) {
        return false;
    }
    d_correlations.for_each([&](size_t at, size_t /*worker*/) {
        for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
            const cf64 sent = d_correlations.sent_sums(blocks[at])[pair / d_layout.rx];
            vectors::add_constant(cf32(-offsets[pair % d_layout.rx] * std::conj(sent) / weight),
                                  d_correlations.received(blocks[at]) + pair * lags, lags);
        }
    });
    d_residual_power = -1;
    return true;
}

void DwellObservation::measure_residual()
{
    const auto& blocks = d_correlations.blocks();
    double sent = 0;
    double everywhere = 0;
    double where_empty = 0;
    for (size_t at = 0; at < blocks.size(); at += d_correlations.sampling_step()) {
        const cf32* values = d_correlations.received(blocks[at]);
        sent += blocks[at].energy;
        everywhere += vectors::level(values, d_layout.block_values()).energy;
        for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
            where_empty += vectors::dot(values + pair * d_layout.lags,
                                        values + pair * d_layout.lags, empty_lags)
                               .real();
        }
    }
    const double scale = d_echoes.band_share() * sent * double(d_array->live_rx());
    d_residual_power = everywhere / (scale * double(d_layout.lags));

    // The empty lags hold noise and the remaining echoes' sidelobes. The others hold those echoes'
    // peaks too, which tells whether the floor is mostly noise and so will not fall much further.
    const double floor = where_empty / (scale * empty_lags);
    const double peak_gain =
        integrated_samples() / double(blocks.size() * d_layout.tx * d_layout.lags);
    const bool mostly_noise = d_residual_power < floor * (1 + std::min(peak_gain, 4.0) / 4);
    d_sidelobe_allowance = mostly_noise ? sidelobe_share * floor / double(d_layout.tx) : 0;
}

double DwellObservation::noise_power()
{
    follow_gain();
    if (d_residual_power < 0) {
        measure_residual();
    }
    return std::max(d_residual_power, least_noise_power());
}

double DwellObservation::least_noise_power() const { return least_noise_share * d_received_power; }

// Leaves in worker.spectrum the Doppler spectrum of one value for each block that holds anything.
void DwellObservation::transform(const cf32* values, Worker& worker) const
{
    const auto& blocks = d_correlations.blocks();
    if (blocks.size() == d_layout.blocks) {
        std::copy_n(values, blocks.size(), worker.line.begin());
    } else {
        std::fill(worker.line.begin(), worker.line.end(), cf32());
        for (size_t at = 0; at < blocks.size(); ++at) {
            worker.line[blocks[at].index] = values[at];
        }
    }
    d_slow_fft(worker.line.data(), worker.spectrum.data());
}

void DwellObservation::correlate_columns(size_t pair, size_t first_column, cf32* cube,
                                         Worker& worker)
{
    const CellGrid& grid = d_cubes.grid();
    const auto& blocks = d_correlations.blocks();
    const size_t count = std::min(column_batch, grid.columns - first_column);
    const size_t first_value =
        pair * d_layout.lags + size_t(grid.first_delay - d_layout.first_lag) + first_column;
    for (size_t at = 0; at < blocks.size(); ++at) {
        const cf32* values = d_correlations.received(blocks[at]) + first_value;
        for (size_t column = 0; column < count; ++column) {
            worker.values[column * blocks.size() + at] = values[column];
        }
    }
    const double scale = 1 / std::sqrt(d_echoes.band_share());
    // A block's value belongs to its middle, half a block after the transform takes it to be.
    const double turns = -0.5 / double(d_layout.blocks);
    for (size_t column = 0; column < count; ++column) {
        cf32* values = &worker.values[column * blocks.size()];
        if (d_canceller) {
            d_canceller->clean(values);
        }
        transform(values, worker);
        const auto below_zero = size_t(-grid.first_bin);
        std::copy_n(worker.spectrum.end() - ptrdiff_t(below_zero), below_zero, worker.line.begin());
        std::copy_n(worker.spectrum.begin(), grid.rows - below_zero, &worker.line[below_zero]);
        vectors::rotate(worker.line.data(),
                        std::polar(scale, two_pi * turns * double(grid.first_bin)), turns,
                        worker.line.data(), grid.rows);
        cf32* out = &cube[pair * grid.columns + first_column + column];
        for (size_t row = 0; row < grid.rows; ++row) {
            out[row * d_layout.pairs() * grid.columns] = worker.line[row];
        }
    }
}

const CorrelationCube& DwellObservation::correlate()
{
    if (d_static_is_stale) {
        remove_static();
    } else if (!d_canceller) {
        remove_offsets();
    }
    const size_t batches = (d_cubes.grid().columns + column_batch - 1) / column_batch;
    cf32* cube = d_cubes.next();
    d_pool.for_each(d_layout.pairs(), [&](size_t pair, size_t worker) {
        for (size_t batch = 0; batch < batches; ++batch) {
            correlate_columns(pair, batch * column_batch, cube, d_workers[worker]);
        }
    });
    return d_cubes.latest();
}

void DwellObservation::place(size_t slot, const Position& position, const Profile* taps)
{
    d_echoes.place(slot, position, taps);
}

Profile DwellObservation::profile(const Position& position)
{
    follow_gain();
    d_echoes.place(d_probe, position, nullptr);
    return d_echoes.profile(d_probe);
}

Autocorrelation DwellObservation::autocorrelation(const Position& position)
{
    d_echoes.place(d_probe, position, nullptr);
    return d_echoes.autocorrelation(d_probe);
}

Terms DwellObservation::project(size_t slot)
{
    follow_gain();
    return d_echoes.project(slot);
}

TermProducts DwellObservation::products(size_t left, size_t right)
{
    return d_echoes.products(left, right);
}

bool DwellObservation::may_leave_sidelobes(size_t slot, const Terms& weights)
{
    const TermProducts products = d_echoes.products(slot, slot);
    // Static removal hides part of a slow echo from its products, but not from its sidelobes.
    double energy = std::norm(weights[term::signal]) *
                    d_array->echo_energy(d_echoes.echo(slot).position[term::sine]);
    for (size_t p = term::delay; p < term::count; ++p) {
        energy += std::norm(weights[p]) * products[p][p].real();
    }
    const double power = energy / (integrated_samples() * double(d_array->live_rx()));
    if (!d_correlations.steady() || !(d_sidelobe_power + power < d_sidelobe_allowance)) {
        return false;
    }
    d_sidelobe_power += power;
    return true;
}

void DwellObservation::subtract(size_t slot, const Terms& weights)
{
    if (may_leave_sidelobes(slot, weights)) {
        d_subtractor.subtract_peak(d_echoes.echo(slot), weights);
    } else {
        d_subtractor.subtract(d_echoes.echo(slot), weights);
    }
    d_residual_power = -1;
    d_static_is_stale = d_canceller != nullptr;
    d_gain_is_stale = d_static_is_stale && d_canceller->follows_gain();
}

} // namespace gr::otfs_isac::dsp
