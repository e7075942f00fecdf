#include "dsp/link/paths/path_decoder.h"

namespace gr::otfs_isac::dsp {
namespace {

constexpr int max_solver_steps = 100;
constexpr int max_header_steps = 12;
constexpr int max_passes = 12;
constexpr double least_training_share = 0.3; // Of the body's power; any frame's pilots give less.

} // namespace

PathDecoder::PathDecoder(const FrameFormat& format, bool stop_early)
    : d_format(format), d_stop_early(stop_early), d_state(format.tx()), d_predicted(format.tx()),
      d_equaliser(format), d_estimator(format, d_state, d_equaliser), d_header_codec(format),
      d_payload_codec(format), d_known(format.slots()),
      d_overhead_estimates(format.overhead_slots()), d_estimates(format.data_slots()),
      d_precisions(format.data_slots()), d_rest(format.waveform().body_samples)
{
}

PathDecoder::Outcome PathDecoder::decode(const SampleHistory& history, bool header_only)
{
    d_was_predicted = false;
    d_state.frame %= d_format.frame_period();
    if (!d_estimator.open(history)) {
        return Outcome::absent;
    }
    d_predicted = d_state;
    d_equaliser.set_pattern(d_state.frame % FrameFormat::patterns);
    d_format.pattern_symbols(d_state.frame % FrameFormat::patterns, d_known.data());

    bool is_predicted = false;
    if (d_state.channel.paths > 0) {
        d_equaliser.set_channel(d_state.channel);
        is_predicted = match_header() || solve_header();
    }
    is_predicted = is_predicted || train();
    if (!is_predicted && !acquire_header()) {
        return d_estimator.has_seen_pilots() ? Outcome::pilots_only : Outcome::absent;
    }
    if (header_only) {
        return Outcome::header_only;
    }
    is_predicted = is_predicted && d_state.channel.antennas == antennas(d_header.is_track) &&
                   prediction_holds();
    bool decoded = is_predicted && decode_payload(true);
    // A frame that fails on a channel as good as the last frame's has failed for its noise.
    const bool is_stale = !is_predicted || d_state.channel.paths == 0 ||
                          d_state.channel.noise_power > 2 * d_predicted.channel.noise_power;
    d_was_predicted = !is_stale;
    if (!decoded && is_stale) {
        std::fill(d_estimates.begin(), d_estimates.end(), cf32());
        d_error_vector_power = 1;
        decoded = d_estimator.estimate_from_scratch(d_known.data(), d_format.overhead_slots()) &&
                  decode_payload(false);
    }
    if (decoded) {
        learn_from_payload();
    }
    // The first estimate was only good enough to decode, and its symbols would mislead.
    if (decoded && is_stale && !d_stop_early && d_state.channel.paths > 0) {
        d_estimator.recentre();
        subtract_overhead();
        equalise(0, [] { return true; });
        subtract_decisions();
    }
    return decoded ? Outcome::decoded : Outcome::header_only;
}

bool PathDecoder::accept_header(const cf32* symbols)
{
    const auto header = d_header_codec.decode(d_state.frame % FrameFormat::patterns, symbols);
    if (!header) {
        return false;
    }
    if (!d_payload_codec.can_follow(*header)) {
        ++d_foreign_headers;
        return false;
    }
    d_header = *header;
    d_state.frame = d_header.frame;
    d_state.is_numbered = true;
    d_state.is_track = d_header.is_track;
    d_header_codec.encode(d_header, d_known.data());
    d_equaliser.set_data_layout(d_header);
    return true;
}

// The header is so strongly coded that a matched filter usually does.
bool PathDecoder::match_header()
{
    cf32* const symbols = d_overhead_estimates.data();
    d_equaliser.match_overhead(d_estimator.body(), symbols);
    cf32 common_gain = 0;
    for (size_t slot = 0; slot < d_format.pilot_slots(); ++slot) {
        common_gain += symbols[slot] * std::conj(d_known[slot]);
    }
    for (size_t slot = d_format.pilot_slots(); slot < d_format.overhead_slots(); ++slot) {
        symbols[slot] *= std::conj(common_gain);
    }
    return accept_header(symbols + d_format.pilot_slots());
}

bool PathDecoder::solve_header()
{
    if (d_state.is_numbered) {
        FrameHeader expected;
        expected.frame = d_state.frame;
        d_equaliser.set_data_layout(expected);
    }
    d_equaliser.set_known(d_known.data(), d_format.pilot_slots(), d_state.channel.antennas);
    d_equaliser.subtract_known(d_estimator.body(), d_rest.data());
    d_equaliser.start(d_rest.data());
    for (int step = 0; step < max_header_steps && d_equaliser.step() > 1e-3; ++step) {
    }
    d_equaliser.read_header(d_overhead_estimates.data());
    return accept_header(d_overhead_estimates.data());
}

// Estimates the channel from all of a frame that may be a training frame, and reads its header.
bool PathDecoder::train()
{
    if (!d_format.is_training(d_predicted.is_numbered
                                  ? d_predicted.frame
                                  : d_predicted.frame % FrameFormat::patterns)) {
        return false;
    }
    Multipath& channel = d_state.channel;
    for (const bool is_track : {true, false}) {
        d_state = d_predicted;
        d_state.is_track = is_track;
        d_state.frame = 0;
        d_header = FrameHeader{};
        d_header.version = d_format.version();
        d_header.is_track = is_track;
        d_header_codec.encode(d_header, d_known.data());
        d_payload_codec.encode(d_header, nullptr, d_known.data() + d_format.overhead_slots());
        d_equaliser.set_data_layout(d_header);
        if (d_estimator.estimate_from_scratch(d_known.data(), d_known.size()) &&
            channel.power() > least_training_share) {
            d_equaliser.set_channel(channel);
            learn_from_payload();
            if (channel.paths == 0) {
                continue;
            }
            d_estimator.recentre();
            d_equaliser.set_channel(channel);
            if ((match_header() || solve_header()) && d_header.is_track == is_track) {
                d_predicted = d_state;
                return true;
            }
        }
    }
    d_equaliser.set_pattern(0);
    return false;
}

bool PathDecoder::acquire_header()
{
    // A beam looks like equal antennas, so search mode fits both; but it has more to estimate.
    const bool was_track = d_predicted.is_track;
    for (const bool is_track : {was_track, !was_track}) {
        if (is_track != was_track && d_format.tx() == 1) {
            break;
        }
        d_state = d_predicted;
        d_state.is_track = is_track;
        if (!d_estimator.estimate_from_scratch(d_known.data(), d_format.pilot_slots())) {
            continue;
        }
        for (int pass = 0; pass < 3 && d_state.channel.paths > 0; ++pass) {
            d_equaliser.set_channel(d_state.channel);
            if (match_header() || solve_header()) {
                return true;
            }
            d_estimator.refine_from_pilots(d_known.data(), d_format.pilot_slots());
        }
    }
    return false;
}

// Each step gains a like share of what is left, so a small one means that little is. Makes an
// attempt when a step gains less than `enough`, again at smaller gains, and on convergence.
template <typename Attempt>
bool PathDecoder::equalise(double enough, const Attempt& attempt)
{
    const double noise = d_state.channel.noise_power;
    d_equaliser.start(d_rest.data());
    for (int step = 1;; ++step) {
        const double gain = d_equaliser.step();
        const double error = std::max(0.98 - d_equaliser.recovered_share(), noise / (1 + noise));
        const bool converged = gain < 0.002 * error || step == max_solver_steps;
        if (converged || gain < enough) {
            d_equaliser.read_data(d_estimates.data(), d_precisions.data());
            if (const bool succeeded = attempt(); succeeded || converged) {
                return succeeded;
            }
            enough = gain / 4;
        }
    }
}

bool PathDecoder::equalise_and_decode()
{
    return equalise(d_stop_early ? 0.15 / (1 + 1 / tolerable_error(d_header)) : 0, [this] {
        return d_payload_codec.decode(d_header, d_estimates.data(), d_precisions.data());
    });
}

void PathDecoder::subtract_overhead()
{
    d_equaliser.set_channel(d_state.channel);
    d_equaliser.set_known(d_known.data(), d_format.overhead_slots(), d_state.channel.antennas);
    d_equaliser.subtract_known(d_estimator.body(), d_rest.data());
}

// A predicted channel has been set already, and its pilots subtracted.
bool PathDecoder::decode_payload(bool is_predicted)
{
    Multipath& channel = d_state.channel;
    const size_t overhead = d_format.overhead_slots();
    double least_noise = is_predicted ? channel.noise_power : HUGE_VAL;
    int idle_passes = 0;
    for (int pass = 0; channel.paths > 0; ++pass) {
        if (pass > 0 || !is_predicted) {
            subtract_overhead();
        }
        if (equalise_and_decode()) {
            return true;
        }
        const double share = d_equaliser.extrinsic_residual(d_rest.data());
        const double noise = share * vectors::energy(d_rest.data(), d_rest.size()) / d_known.size();
        const bool decisions_fit = subtract_decisions() < 2 * noise && (is_predicted || pass > 0);
        if (decisions_fit) {
            d_estimator.refine_from_decisions();
        } else {
            d_equaliser.set_known(d_known.data(), overhead, channel.antennas);
            d_estimator.refine_from_pilots(d_known.data(), overhead);
        }
        idle_passes = channel.noise_power < 0.9 * least_noise ? 0 : idle_passes + 1;
        least_noise = std::min(least_noise, channel.noise_power);
        if (idle_passes == (is_predicted ? 2 : 3) || pass == max_passes) {
            break;
        }
        d_estimator.recentre();
    }
    return false;
}

// Follows a jump in the gain or phase that all paths share.
bool PathDecoder::prediction_holds()
{
    Multipath& channel = d_state.channel;
    d_equaliser.set_known(d_known.data(), d_format.overhead_slots(), channel.antennas);
    const cf64 gain = d_equaliser.subtract_known(d_estimator.body(), d_rest.data());
    const double power = channel.power();
    if (std::norm(gain - 1.0) * power * double(d_format.overhead_slots()) < 8) {
        return true;
    }
    // The body has unit power, of which the last frame's noise had this share.
    const double noise_share = channel.noise_power / (channel.noise_power + power);
    if (std::norm(gain) * power < 0.6 * (1 - noise_share)) {
        return false;
    }
    channel.scale(gain);
    d_predicted.channel.noise_power = channel.noise_power *= std::norm(gain);
    d_equaliser.set_channel(channel);
    d_equaliser.subtract_known(d_estimator.body(), d_rest.data());
    return true;
}

// Returns the power that is left.
double PathDecoder::subtract_decisions()
{
    cf32* const decisions = d_known.data() + d_format.overhead_slots();
    d_payload_codec.encode_decisions(d_header, decisions);
    vectors::combine(d_estimates.data(), -1, decisions, d_rest.data(), d_estimates.size());
    d_error_vector_power = vectors::energy(d_rest.data(), d_estimates.size()) / d_estimates.size();
    return d_estimator.subtract_decisions(d_known.data());
}

void PathDecoder::learn_from_payload()
{
    for (int pass = 0;; ++pass) {
        subtract_decisions();
        const double explained = d_estimator.refine_from_decisions();
        if (explained < 0.25 || pass == 4 || d_state.channel.paths == 0) {
            d_state.knows_clock = true;
            return;
        }
        d_estimator.recentre();
        d_equaliser.set_channel(d_state.channel);
    }
}

} // namespace gr::otfs_isac::dsp
