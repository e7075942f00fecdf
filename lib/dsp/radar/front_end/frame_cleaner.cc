#include "dsp/radar/front_end/frame_cleaner.h"

#include <utility>

namespace gr::otfs_isac::dsp {
namespace {

// Frames with nothing to correct are not fitted until their level is this far over the floor.
constexpr double calm_ratio = 1.25;
// After calm frames, the next are checked in full only if their spots' error is this far over
// those frames'. Noise does that in one frame of 8192 samples in some thousands.
constexpr double spot_ratio = 1.3;
// Noise has a mean of 1.1 to 1.3 times its level. Bursts that stay under this cost 1 dB at most.
constexpr double even_ratio = 1.5;
// Several strong movers follow no one motion, and a try costs a quarter of a fit.
constexpr size_t fits_between_tries = 7;
// A step leaves about a twentieth of what it explains, so the fit is repeated above this.
constexpr double converged_ratio = 5;
constexpr int max_steps = 8;
constexpr int step_rounds = 2;
// What motion leaves grows as the square of the time from the middle of a stretch: at the ends, to
// a quarter of the change between stretches, and 16 times the level. These keep that under
// BurstWeights' limits.
constexpr double motion_share = 0.5;
constexpr double greatest_motion_levels = 5;
// With less of it left, a group's noise would outweigh its echoes.
constexpr double least_kept = 1.0 / 3;
// The model has failed if the level moves by this ratio from the floor, with no burst to blame.
constexpr double surprise_ratio = 4;
// Noise in two fits of the filters differs by up to an eighth of the floor.
constexpr double least_reshaping = 0.25;
constexpr double floor_weight = 0.1;
// Beyond this over the run-up's peak, sums of squares would overflow.
constexpr float greatest_peak = 1e6F;

} // namespace

FrameCleaner::FrameCleaner(const FrontEndLayout& layout, ReceivedModel& model, FrontEndMeter& meter)
    : d_layout(layout), d_model(model), d_meter(meter), d_steps(layout),
      d_cleaned(layout.rx, layout.group_frames * layout.frame_samples),
      d_difference(layout.frame_samples)
{
}

void FrameCleaner::start_dwell()
{
    d_steps.start_dwell();
    d_break.reset();
}

void FrameCleaner::start(double level)
{
    d_floor = level;
    d_last_place.reset();
    d_moving.reset();
    d_lost_in_a_row = d_calm_groups = d_fits_before_spots = 0;
    if (!d_break || !(d_break->framing == d_model.framing)) {
        d_break.reset();
        d_steps.expect(Motion::change_over_error * level);
    }
}

bool FrameCleaner::is_beyond_scale(const RawFrame* frames, size_t count) const
{
    return std::any_of(frames, frames + count, [&](const RawFrame& frame) {
        return frame.tx_peak * d_model.framing.tx_scale > greatest_peak ||
               frame.rx_peak * d_model.framing.rx_scale > greatest_peak;
    });
}

double FrameCleaner::periods_since(size_t earlier_place, size_t place) const
{
    return std::max(1.0, double(place - earlier_place) / double(d_layout.group_frames));
}

bool FrameCleaner::is_calm(double level)
{
    return !d_model.flaws.any() && !d_model.residual.phase().follows() &&
           d_model.tones.count() == 0 && !d_steps.any() &&
           d_model.residual.bursts().mean_power() < even_ratio * level;
}

bool FrameCleaner::stays_calm(const RawFrame* frames, size_t count) const
{
    return d_calm_groups > 0 &&
           d_model.spots.measure(frames, count).plain < spot_ratio * d_spot_error;
}

void FrameCleaner::watch_calm(const RawFrame* frames, size_t count)
{
    if (d_calm_groups == 0) {
        d_model.spots.take_filters(d_model.returns, d_model.framing);
        d_spot_error = 0;
    }
    if (const double error = d_model.spots.measure(frames, count).plain; std::isfinite(error)) {
        d_spot_error += (error - d_spot_error) / double(++d_calm_groups);
    }
}

// A strong mover turns its own part of the filters, so for a few frames their last change spans the
// next. Bursts, tones and gain steps do not lie along it.
bool FrameCleaner::only_moves(const RawFrame* frames, size_t count)
{
    if (!d_moving || !d_moving->spot_error) {
        return false;
    }
    const SpotCheck::Errors errors = d_model.spots.measure(frames, count);
    if (!(errors.beyond_motion < even_ratio * *d_moving->spot_error)) {
        const bool never_passed = d_moving->advance == 0.0;
        const bool is_far = errors.beyond_motion > even_ratio * even_ratio * *d_moving->spot_error;
        d_fits_before_spots = never_passed && is_far ? fits_between_tries : 0;
        return false;
    }
    d_moving->advance = errors.motion_amount;
    d_last_place = frames[0].place;
    d_meter.add_untouched(count);
    return true;
}

void FrameCleaner::watch_motion(const RawFrame* frames, size_t count, double change, cf64 advance)
{
    d_moving = Moving{{}, change, 0};
    if (d_fits_before_spots > 0) {
        --d_fits_before_spots;
        return;
    }
    d_model.spots.take_filters(d_model.returns, d_model.framing);
    d_model.spots.take_motion(d_model.returns, advance);
    d_moving->spot_error = d_model.spots.measure(frames, count).beyond_motion;
}

FrameCleaner::Outcome FrameCleaner::pass_calm(size_t place, size_t count)
{
    if (d_last_place) {
        d_steps.note_calm();
    }
    d_last_place = place;
    d_lost_in_a_row = 0;
    d_meter.add_untouched(count);
    return Outcome::untouched;
}

// What a step leaves of the movers' usual change is far under what weigh_bursts() allows for them.
double FrameCleaner::converge(double level, double usual_change)
{
    for (int step = 0; step < max_steps; ++step) {
        d_model.weigh(std::max(level, d_floor));
        const double explained = d_model.refit(1, level);
        level = d_model.compare();
        if (explained < converged_ratio * std::max(level, usual_change)) {
            break;
        }
    }
    return level;
}

bool FrameCleaner::is_step(double periods)
{
    return d_steps.is_step(periods, (calm_ratio - 1) * d_floor);
}

// Descent is slow at the band's edges and outside it, so after a step the fit starts again from the
// old filters times the step's factors.
bool FrameCleaner::settle_step(double periods, double& level)
{
    if (!is_step(periods) || !d_model.spectrum.describes(d_model.stretch)) {
        return false;
    }
    for (int round = 0; round < step_rounds; ++round) {
        d_model.returns.scale_mark(d_steps.gains());
        d_model.tones.return_to_mark();
        d_model.stretch.reload_received();
        d_model.explain();
        level = converge(d_model.compare());
        d_steps.measure(d_model.returns);
        if (!is_step(periods)) {
            return false;
        }
    }
    // The floor follows a receiver's gain, but not a transmitter's.
    const double scaled = d_floor * d_steps.power_ratio();
    d_floor = std::clamp(level, std::min(d_floor, scaled), std::max(d_floor, scaled));
    return true;
}

// A step that broke the last model, as one in an amplifier's drive does, is measured under the new.
void FrameCleaner::follow_gain(size_t place, bool stepped)
{
    const bool remodelled = d_break.has_value();
    if (d_break) {
        d_model.returns.swap_mark();
        d_steps.measure(d_model.returns);
        stepped = is_step(periods_since(d_break->place, place));
        d_break.reset();
    } else if (!d_last_place) {
        return; // The first frames set the gain, whichever frames were learnt from.
    }
    if (stepped) {
        // Each model counts a slightly different share of the leakage among the flaws.
        const bool changes_shape = remodelled || d_steps.leftover() > least_reshaping * d_floor;
        d_steps.undo(d_model.returns, changes_shape);
        d_meter.add_gain_step(changes_shape);
    } else if (d_last_place) {
        d_steps.note_motion(periods_since(*d_last_place, place));
    }
}

// Returns the level that the samples were held against.
double FrameCleaner::weigh_bursts(double level, double change)
{
    // The first frames may be the very ones that were learnt from, and then show no change.
    const double motion =
        d_last_place ? motion_share * change : (greatest_motion_levels - 1) * d_floor;
    double reference = std::min(d_floor + motion, greatest_motion_levels * level);
    // What the filters cannot follow of a fast mover is in the floor, and a new beam may put the
    // power of all the antennas on it.
    if (!d_model.spectrum.describes(d_model.stretch)) {
        reference *= double(d_layout.tx);
    }
    d_model.weigh(reference);
    return reference;
}

// A burst raises the level and leaves the filters alone. Another beam or gain changes both.
bool FrameCleaner::no_longer_holds(double level, double change) const
{
    return (change > level && level > surprise_ratio * d_floor) ||
           surprise_ratio * level < d_floor || 2 * d_lost_in_a_row >= d_layout.run_up_frames;
}

FrameCleaner::Outcome FrameCleaner::clean(const RawFrame* frames, size_t count, bool may_relearn)
{
    if (is_beyond_scale(frames, count)) {
        d_meter.add_untouched(count);
        return Outcome::untouched;
    }
    const size_t place = frames[0].place;
    if (stays_calm(frames, count)) {
        return pass_calm(place, count);
    }
    if (only_moves(frames, count)) {
        return Outcome::untouched;
    }
    const Moving moving = std::exchange(d_moving, std::nullopt).value_or(Moving());
    if (moving.advance != 0.0) {
        d_model.returns.add(cf32(moving.advance), d_model.spots.motion());
    }
    const Residual& residual = d_model.residual;
    d_model.load(frames, count);
    double level = d_model.compare();
    if (!d_break && is_calm(level) && level < calm_ratio * d_floor) {
        watch_calm(frames, count);
        return pass_calm(place, count);
    }

    d_calm_groups = 0;
    d_model.returns.mark();
    d_model.tones.mark();
    const double floor_before = d_floor;
    level = converge(level, moving.change);
    const double change = d_steps.measure(d_model.returns);
    const bool stepped = settle_step(periods_since(d_last_place.value_or(place), place), level);
    const double reference = weigh_bursts(level, change);
    const bool lost = !(residual.bursts().kept() >= least_kept);
    d_lost_in_a_row = lost ? d_lost_in_a_row + count : 0;
    if (may_relearn && (d_last_place || lost) && no_longer_holds(level, change)) {
        if (d_last_place && d_model.spectrum.describes(d_model.stretch)) {
            d_break = Break{*d_last_place, d_model.framing};
            d_model.returns.swap_mark();
        }
        return Outcome::unexplained;
    }
    if (lost) {
        d_model.returns.return_to_mark();
        d_model.tones.return_to_mark();
        d_floor = floor_before;
        d_meter.add_lost(count, residual.bursts().mean_power());
        return Outcome::lost;
    }

    follow_gain(place, stepped);
    d_last_place = place;
    const bool jumps = change > level || 2 * level < d_floor;
    d_floor += (jumps ? 1 : floor_weight) * (level - d_floor);
    d_meter.add_fitted(count, d_model, change);
    if (is_calm(std::max(level, reference))) {
        watch_motion(frames, count, change, moving.advance);
        return Outcome::untouched;
    }
    write(frames, count);
    return Outcome::cleaned;
}

void FrameCleaner::write(const RawFrame* frames, size_t count)
{
    Residual& residual = d_model.residual;
    if (residual.phase().follows()) {
        d_model.returns.rotate(residual.phase().mean_rotation());
    }
    const float scale = d_model.framing.rx_scale;
    d_model.returns.perfect_returns(d_steps.corrections(), d_cleaned);
    const size_t samples = d_layout.frame_samples;
    double removed = 0;
    for (size_t r = 0; r < d_layout.rx; ++r) {
        vectors::add_scaled(residual.weighted()[r], d_steps.correction(r), d_cleaned[r],
                            count * samples);
        d_model.motion.add_to(r, d_steps.correction(r), d_cleaned[r]);
        for (size_t at = 0; at < count; ++at) {
            vectors::combine(d_cleaned[r] + at * samples, -scale, frames[at].rx[r],
                             d_difference.data(), samples);
            removed += vectors::energy(d_difference.data(), samples);
        }
        const cf32 own_scale = 1 / scale;
        vectors::mix(d_cleaned.data() + r, 1, &own_scale, d_cleaned.data() + r, 1, count * samples,
                     false);
    }
    d_meter.add_removed(removed / double(samples));
}

} // namespace gr::otfs_isac::dsp
