#include "dsp/radar/front_end/model_learner.h"

#include <cfloat>

namespace gr::otfs_isac::dsp {
namespace {

// A frame that peaks 20 dB under the others holds no signal.
constexpr float silent_share = 0.1F;
constexpr int tolerated_octaves = 4; // Of a scale: more than any gain step that is undone
constexpr size_t least_samples_per_unknown = 4;
// A later window must be this much quieter than an earlier, so that noise does not choose.
constexpr double quieter_ratio = 0.8;
constexpr size_t rough_steps = 4; // To about -35 dB
constexpr size_t fit_steps = 24;
constexpr size_t short_reach = 5;
// An order is added in each round, and one round more settles the last.
constexpr int max_rounds = flaw::orders + 4;
// Each round explains under half of what the last did, so at most 0.2 dB is left after this share.
constexpr double settled_share = 0.05;

} // namespace

ModelLearner::ModelLearner(const FrontEndLayout& layout, ReceivedModel& model, ThreadPool& pool)
    : d_layout(layout), d_model(model), d_flaw_fit(layout, model.flaws, model.returns, pool),
      d_errors(layout.run_up_frames)
{
}

bool ModelLearner::choose_framing(const RawFrame* frames, size_t count, bool again)
{
    float tx_peak = 0;
    float rx_peak = 0;
    for (size_t at = 0; at < count; ++at) {
        tx_peak = std::max(tx_peak, frames[at].tx_peak);
        rx_peak = std::max(rx_peak, frames[at].rx_peak);
    }
    // Far from a float's limits, so that the scales and their inverses are normal numbers.
    if (!(std::min(tx_peak, rx_peak) > 1e-33F && std::max(tx_peak, rx_peak) < 1e33F)) {
        return false;
    }
    for (size_t at = 0; at < count; ++at) {
        const bool sounds = frames[at].tx_peak > silent_share * tx_peak && frames[at].rx_peak > 0;
        d_errors[at] = sounds ? 0 : INFINITY;
    }
    const FrameStretch::Framing best{std::ldexp(1.0F, -std::ilogb(tx_peak)),
                                     std::ldexp(1.0F, -std::ilogb(rx_peak)),
                                     std::lround(frames[0].extra_delay_samples)};
    FrameStretch::Framing& framing = d_model.framing;
    const auto serves = [](float scale, float wanted) {
        return std::abs(std::ilogb(scale) - std::ilogb(wanted)) <= tolerated_octaves;
    };
    d_continues = again && framing.shift_samples == best.shift_samples &&
                  serves(framing.tx_scale, best.tx_scale) &&
                  serves(framing.rx_scale, best.rx_scale);
    if (!d_continues) {
        framing = best;
        d_model.returns.clear_offsets();
    }
    return true;
}

// The longest run of frames in a row, up to the learning's length; of those, the quietest.
ModelLearner::Window ModelLearner::best_window(const RawFrame* frames, size_t count) const
{
    Window best;
    double least = INFINITY;
    for (size_t first = 0; first < count; ++first) {
        size_t end = first;
        double error = 0;
        while (end < std::min(count, first + d_layout.learning_frames) &&
               std::isfinite(d_errors[end]) &&
               frames[end].place - frames[first].place == end - first) {
            error += d_errors[end++];
        }
        if (end - first > best.count ||
            (end - first == best.count && error < quieter_ratio * least)) {
            best = {first, end - first};
            least = error;
        }
    }
    return best;
}

void ModelLearner::start_on(const RawFrame* frames, const Window& window)
{
    d_model.stretch.load(frames + window.first, window.count, d_model.framing);
    d_model.spectrum.measure(d_model.stretch);
    d_model.flaws.start(d_model.spectrum, d_peak_tap, d_continues);
    d_model.returns.clear();
    d_model.explain();
}

void ModelLearner::fit_filters(size_t steps)
{
    d_model.weigh(d_model.compare());
    d_model.returns.fit(d_model.residual.bursts().weights(), d_model.residual.weighted(), steps);
}

// Each receiver's gain is left free. Or else a rough fit to a frame with a gain step in it would
// suit that frame best.
void ModelLearner::measure_errors(const RawFrame* frames, size_t count)
{
    d_model.spots.take_filters(d_model.returns, d_model.framing);
    for (size_t at = 0; at < count; ++at) {
        if (std::isfinite(d_errors[at])) {
            // A frame beside a damaged one will do, but only if no other does.
            d_errors[at] = std::fmin(d_model.spots.measure(frames + at, 1).at_best_gains, FLT_MAX);
        }
    }
}

double ModelLearner::fit_everything()
{
    Residual& residual = d_model.residual;
    double level = d_model.compare();
    d_model.weigh(level);
    for (int round = 0; round < max_rounds; ++round) {
        const bool followed = residual.phase().follows();
        double explained = d_model.refit(fit_steps, level);
        d_model.weigh(d_model.compare());
        explained +=
            d_flaw_fit.improve(d_model.stretch, residual.bursts().weights(), residual.weighted()) /
            double(d_model.stretch.samples());
        d_model.explain();
        level = d_model.compare();
        // After the flaws, or an amplifier's AM/PM would pass for phase noise.
        d_model.weigh(level, true);
        if (explained < settled_share * level && followed == residual.phase().follows()) {
            break;
        }
    }
    return level;
}

std::optional<double> ModelLearner::learn(const RawFrame* frames, size_t count, bool again)
{
    if (!choose_framing(frames, count, again)) {
        return {};
    }
    const Window first = best_window(frames, count);
    if (first.count * d_layout.frame_samples < least_samples_per_unknown * d_layout.unknowns()) {
        return {};
    }
    d_model.tones.clear();
    d_model.residual.phase().forget();
    start_on(frames, first);
    fit_filters(rough_steps);
    measure_errors(frames, count);
    d_peak_tap = d_model.returns.peak_tap();

    // Outside the sent band little but the distortion and the frames' ends tells the filters. A
    // short filter carries on smoothly there, as the true one does; a long one would fall to zero.
    start_on(frames, best_window(frames, count));
    d_model.returns.confine(d_peak_tap, short_reach);
    fit_filters(fit_steps);
    d_model.returns.release();
    fit_filters(fit_steps);
    return fit_everything();
}

} // namespace gr::otfs_isac::dsp
