#include "dsp/link/paths/path_estimator.h"

namespace gr::otfs_isac::dsp {
namespace {

// The cyclic model and single precision are no better than this, against a body of unit power.
constexpr double least_noise_power = 1e-5;

} // namespace

PathEstimator::PathEstimator(const FrameFormat& format, LinkState& state, FrameEqualiser& equaliser)
    : d_format(format), d_state(state), d_equaliser(equaliser), d_extractor(format.waveform()),
      d_map(format.waveform(), format.tx(), LinkState::max_region_delays(format.waveform())),
      d_fitter(format.tx()), d_rest(format.waveform().body_samples)
{
}

bool PathEstimator::open(const SampleHistory& history)
{
    d_history = &history;
    d_pilots_seen = false;
    return d_extractor.extract(history, d_state);
}

void PathEstimator::recentre()
{
    d_state.recentre(d_format.waveform());
    d_extractor.extract(*d_history, d_state);
}

void PathEstimator::measure_residual(const Rows<cf32>& references)
{
    d_map.measure(d_rest.data(), references, d_state.channel.antennas,
                  d_state.region(d_format.waveform()));
}

bool PathEstimator::estimate_from_scratch(const cf32* symbols, size_t known_slots)
{
    Multipath& channel = d_state.channel;
    channel.paths = 0;
    channel.antennas = d_state.is_track ? 1 : d_format.tx();
    const Rows<cf32>& pilots = d_equaliser.set_known(symbols, known_slots, channel.antennas);
    d_extractor.extract(*d_history, d_state);
    std::copy_n(d_extractor.body(), d_rest.size(), d_rest.begin());
    measure_residual(pilots);
    d_fitter.refine(d_map, channel);
    const auto unknowns = double(channel.paths * (channel.antennas + 1));
    d_pilots_seen = d_pilots_seen || channel.power() * double(channel.antennas) >
                                         (2 * unknowns + 30) * d_map.noise();
    if (channel.paths == 0) {
        return false;
    }
    const double error = unknowns / double(known_slots);
    channel.noise_power = std::max(1 - channel.power(), 0.0) + error + 0.02;
    recentre();
    return true;
}

// The solver's residual holds little of the data, so the pilots show far more in it than in the
// body; and being known, they cannot confirm the estimate's own errors as decisions can.
void PathEstimator::refine_from_pilots(const cf32* symbols, size_t known_slots)
{
    const double share = d_equaliser.extrinsic_residual(d_rest.data());
    measure_residual(d_equaliser.set_known(symbols, known_slots, d_state.channel.antennas));
    d_fitter.refine(d_map, d_state.channel);
    d_state.channel.noise_power = std::max(d_map.residual_power() * share, least_noise_power);
}

double PathEstimator::subtract_decisions(const cf32* symbols)
{
    d_references = &d_equaliser.set_known(symbols, d_format.slots(), d_state.channel.antennas);
    d_equaliser.subtract_known(d_extractor.body(), d_rest.data());
    return vectors::energy(d_rest.data(), d_rest.size()) / double(d_format.slots());
}

// Weak paths beside a strong one can mimic a clock offset, and then hide it for good. So until it
// has been measured on a decoded frame, measure it without them. Follows subtract_decisions().
void PathEstimator::measure_clock()
{
    Multipath& channel = d_state.channel;
    for (size_t path = channel.paths; path-- > 0;) {
        for (size_t other = 0; other < channel.paths; ++other) {
            if (std::abs(channel.delays[path] - channel.delays[other]) < 3 &&
                channel.path_power(path) < 0.03 * channel.path_power(other)) {
                channel.remove(path);
                break;
            }
        }
    }
    d_equaliser.set_channel(channel);
    d_equaliser.subtract_known(d_extractor.body(), d_rest.data());
    d_state.clock_variance = LinkState::unknown_clock_variance;
    d_extractor.refine_clock(
        d_rest.data(), vectors::energy(d_rest.data(), d_rest.size()) / d_format.slots(), d_state);
    d_extractor.extract(*d_history, d_state);
    d_equaliser.subtract_known(d_extractor.body(), d_rest.data());
}

double PathEstimator::refine_from_decisions()
{
    Multipath& channel = d_state.channel;
    if (!d_state.knows_clock && BodyExtractor::follows_clock(d_format.waveform())) {
        measure_clock();
    }
    measure_residual(*d_references);
    const double before = d_map.residual_power();
    const double explained = d_fitter.refine(d_map, channel) * d_rest.size() / d_format.slots() +
                             d_extractor.refine_clock(d_rest.data(), before, d_state);
    const double fitted = double(channel.paths * (channel.antennas + 1)) / double(d_format.slots());
    // `explained` is only roughly right for paths that cancel each other, and too low a noise power
    // makes the equaliser trust the fit's errors. So it falls by at most 6 dB a pass.
    channel.noise_power = std::max(
        {(before - explained) / std::max(1 - fitted, 0.5), 0.25 * before, least_noise_power});
    return 1 - channel.noise_power / before;
}

} // namespace gr::otfs_isac::dsp
