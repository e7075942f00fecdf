#include "dsp/radar/front_end/frame_conditioner.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::otfs_isac::dsp {
namespace {

// Between these peaks, a dwell's sums and their squares fit a float as they are.
constexpr double least_plain_peak = 1e-3;
constexpr double greatest_plain_peak = 1e2;
constexpr double negligible_delay_samples = 1e-4;
// A channel this far below the strongest is dead. Leakage differs more between healthy channels.
constexpr double dead_ratio = 1e-2;
constexpr double dead_ratio_with_leakage = 1e-4;
// A channel clips if this share of its parts, and at least this many, sit at its peak.
constexpr double clipped_share = 1e-3;
constexpr size_t least_clipped_parts = 8;

// Scaled so that their mean magnitude is 1: only their ratios matter.
std::vector<cf64> relative_gains(std::vector<cf64> gains, size_t antennas, bool inverted)
{
    gains.resize(antennas, 1.0);
    double mean = 0;
    for (const cf64& gain : gains) {
        mean += std::abs(gain) / double(antennas);
    }
    for (cf64& gain : gains) {
        gain = inverted ? mean / gain : gain / mean;
    }
    return gains;
}

} // namespace

FrameConditioner::FrameConditioner(const RadarSettings& settings, size_t context_samples,
                                   double common_delay_samples)
    : d_context(context_samples),
      d_dead_ratio(settings.remove_static ? dead_ratio_with_leakage : dead_ratio),
      d_spectrum(vectors::fft_size_for(settings.waveform.frame_samples() + 2 * context_samples)),
      d_transform(d_spectrum.size()), d_rx_energies(settings.arrays.rx()),
      d_clipped(settings.arrays.rx()), d_alive(settings.arrays.rx())
{
    const auto prepare = [](Side& side, size_t antennas, size_t samples) {
        side.samples = samples;
        side.delays.resize(antennas);
        side.levels.resize(antennas);
        side.inspected.resize(antennas);
        side.copies.assign(antennas, AlignedVector<cf32>(samples));
        side.streams.resize(antennas);
    };
    const ChannelCalibration& calibration = settings.calibration;
    d_tx.delays = calibration.tx_delays_samples;
    d_rx.delays = calibration.rx_delays_samples;
    prepare(d_tx, settings.arrays.tx(), settings.waveform.frame_samples() + 2 * context_samples);
    prepare(d_rx, settings.arrays.rx(), settings.waveform.frame_samples());
    d_tx.gains = relative_gains(calibration.tx_gains, settings.arrays.tx(), false);
    d_rx.gains = relative_gains(calibration.rx_gains, settings.arrays.rx(), true);

    // Only the sent streams are known beyond the frame's ends, so they take all that they can.
    const double first_rx_delay = d_rx.delays.front();
    for (double& delay : d_tx.delays) {
        delay += common_delay_samples + first_rx_delay;
    }
    for (double& delay : d_rx.delays) {
        delay = first_rx_delay - delay;
    }
    if (std::adjacent_find(d_tx.delays.begin(), d_tx.delays.end(), std::not_equal_to<>()) !=
        d_tx.delays.end()) {
        d_gram.resize(settings.arrays.tx() * settings.arrays.tx());
    }
    d_frame = {d_tx.streams.data(), d_rx.streams.data()};
}

std::optional<FrameConditioner::Peaks> FrameConditioner::inspect(const cf32* const* tx,
                                                                 const cf32* const* rx)
{
    std::fill(d_tx.inspected.begin(), d_tx.inspected.end(), nullptr);
    std::fill(d_rx.inspected.begin(), d_rx.inspected.end(), nullptr);
    if (!measure(d_tx, tx, d_context, d_rx.samples) || !measure(d_rx, rx, 0, d_rx.samples)) {
        return {};
    }
    for (size_t antenna = 0; antenna < d_rx.streams.size(); ++antenna) {
        watch_clipping(antenna, rx[antenna]);
    }
    d_tx.inspected = d_tx.streams;
    d_rx.inspected = d_rx.streams;
    return Peaks{peak(d_tx), peak(d_rx)};
}

const Frame* FrameConditioner::condition(const cf32* const* tx, const cf32* const* rx,
                                         double extra_delay_samples)
{
    if (!measure(d_tx, tx, d_context, d_rx.samples) || !measure(d_rx, rx, 0, d_rx.samples)) {
        return nullptr;
    }
    choose_scale(d_tx);
    choose_scale(d_rx);
    add_to_gram(tx);
    for (size_t antenna = 0; antenna < d_tx.streams.size(); ++antenna) {
        clear_damaged_context(antenna);
        correct(d_tx, antenna, extra_delay_samples);
        d_tx.streams[antenna] += d_context;
    }
    for (size_t antenna = 0; antenna < d_rx.streams.size(); ++antenna) {
        correct(d_rx, antenna, 0);
        watch_energy(antenna, rx[antenna]);
    }
    return &d_frame;
}

bool FrameConditioner::measure(Side& side, const cf32* const* streams, size_t first, size_t count)
{
    for (size_t antenna = 0; antenna < side.streams.size(); ++antenna) {
        side.streams[antenna] = streams[antenna];
        if (std::exchange(side.inspected[antenna], nullptr) != streams[antenna]) {
            side.levels[antenna] = vectors::level(streams[antenna] + first, count);
        }
        if (!side.levels[antenna].finite()) {
            return false;
        }
    }
    return true;
}

float FrameConditioner::peak(const Side& side)
{
    float greatest = 0;
    for (const vectors::Level& level : side.levels) {
        greatest = std::max(greatest, level.peak);
    }
    return greatest;
}

void FrameConditioner::choose_scale(Side& side)
{
    const double peak = FrameConditioner::peak(side);
    if (side.scale == 0 && std::isnormal(float(peak))) {
        const bool plain = peak > least_plain_peak && peak < greatest_plain_peak;
        side.scale = plain ? 1 : std::ldexp(1.0, -std::ilogb(peak));
    }
}

void FrameConditioner::clear_damaged_context(size_t antenna)
{
    const cf32* stream = d_tx.streams[antenna];
    if (vectors::level(stream, d_context).finite() &&
        vectors::level(stream + d_context + d_rx.samples, d_context).finite()) {
        return;
    }
    std::transform(stream, stream + d_tx.samples, d_tx.copies[antenna].begin(), [](cf32 sample) {
        return std::isfinite(sample.real()) && std::isfinite(sample.imag()) ? sample : cf32();
    });
    d_tx.streams[antenna] = d_tx.copies[antenna].data();
}

void FrameConditioner::correct(Side& side, size_t antenna, double extra_delay_samples)
{
    const cf64 gain = side.gains[antenna] * (side.scale > 0 ? side.scale : 1);
    const double delay = side.delays[antenna] + extra_delay_samples;
    cf32* copy = side.copies[antenna].data();
    const auto weight = cf32(gain);
    if (std::abs(delay) > negligible_delay_samples) {
        cf32* spectrum = d_spectrum.data();
        vectors::mix(&side.streams[antenna], 1, &weight, &spectrum, 1, side.samples, false);
        std::fill(d_spectrum.begin() + side.samples, d_spectrum.end(), cf32());
        d_transform.forward(spectrum, spectrum);
        vectors::delay_spectrum(spectrum, 1 / double(d_spectrum.size()), delay, spectrum,
                                d_spectrum.size());
        d_transform.inverse(spectrum, spectrum);
        std::copy_n(spectrum, side.samples, copy);
    } else if (weight != cf32(1)) {
        vectors::mix(&side.streams[antenna], 1, &weight, &copy, 1, side.samples, false);
    } else {
        return;
    }
    side.streams[antenna] = copy;
}

void FrameConditioner::add_to_gram(const cf32* const* tx)
{
    const size_t antennas = d_gram.empty() ? 0 : d_tx.gains.size();
    for (size_t i = 0; i < antennas; ++i) {
        for (size_t j = 0; j <= i; ++j) {
            d_gram[i * antennas + j] +=
                std::conj(d_tx.gains[i]) * d_tx.gains[j] *
                vectors::dot(tx[i] + d_context, tx[j] + d_context, d_rx.samples);
            d_gram[j * antennas + i] = std::conj(d_gram[i * antennas + j]);
        }
    }
}

void FrameConditioner::watch_energy(size_t antenna, const cf32* samples)
{
    const vectors::Level& level = d_rx.levels[antenna];
    const bool untouched = d_rx.streams[antenna] == samples;
    d_rx_energies[antenna] +=
        untouched ? level.energy : vectors::level(d_rx.streams[antenna], d_rx.samples).energy;
}

void FrameConditioner::watch_clipping(size_t antenna, const cf32* samples)
{
    const vectors::Level& level = d_rx.levels[antenna];
    if (level.peak > 0 && !d_clipped[antenna]) {
        const size_t parts = vectors::count_reaching(samples, 0.9995F * level.peak, d_rx.samples);
        d_clipped[antenna] = parts >= least_clipped_parts &&
                             double(parts) >= clipped_share * double(2 * d_rx.samples);
    }
}

const std::vector<bool>& FrameConditioner::live_receivers()
{
    const double strongest = *std::max_element(d_rx_energies.begin(), d_rx_energies.end());
    for (size_t antenna = 0; antenna < d_alive.size(); ++antenna) {
        d_alive[antenna] = d_rx_energies[antenna] > d_dead_ratio * strongest;
    }
    return d_alive;
}

void FrameConditioner::add_warnings(std::vector<std::string>& warnings)
{
    if (!sent_anything()) {
        warnings.emplace_back("nothing was sent: every transmit channel is zero");
    }
    const std::vector<bool>& alive = live_receivers();
    for (size_t antenna = 0; antenna < alive.size(); ++antenna) {
        if (!alive[antenna] || d_clipped[antenna]) {
            warnings.push_back(
                "receive channel " + std::to_string(antenna) +
                (alive[antenna] ? " is clipping: lower its gain" : " is dead, and was left out"));
        }
    }
}

void FrameConditioner::reset()
{
    d_tx.scale = 0;
    d_rx.scale = 0;
    std::fill(d_gram.begin(), d_gram.end(), cf64());
    std::fill(d_rx_energies.begin(), d_rx_energies.end(), 0);
    std::fill(d_clipped.begin(), d_clipped.end(), false);
}

} // namespace gr::otfs_isac::dsp
