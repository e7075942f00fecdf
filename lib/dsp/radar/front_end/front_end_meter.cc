#include "dsp/radar/front_end/front_end_meter.h"

namespace gr::otfs_isac::dsp {
namespace {

// Each of these costs about 2 dB.
constexpr double warned_rise = 1.6;
constexpr double warned_time_lost = 1.0 / 3;
constexpr double phase_noise_quadrature = 2;
// The share of the change between stretches that is allowed for motion: three times its mean.
constexpr double allowed_motion = 3 / Motion::change_over_error;

// No chain's flaws pass -10 dBc. More error than that is a mover's, too fast for the filters.
constexpr double greatest_flaws = 0.1;

double decibels(double ratio) { return 10 * std::log10(ratio); }
std::string rounded(double value) { return std::to_string(std::lround(value)); }

} // namespace

void FrontEndMeter::add_powers(double frames, const Residual& residual)
{
    d_measured_frames += frames;
    d_floor += frames * d_unit * residual.power();
    d_returns += frames * d_unit * residual.returns_power();
}

void FrontEndMeter::add_learning(ReceivedModel& model)
{
    d_unit = std::pow(double(model.framing.rx_scale), -2);
    add_powers(1, model.residual);
    d_causes = model.residual.causes();
}

void FrontEndMeter::add_fitted(size_t frames, ReceivedModel& model, double change)
{
    const auto count = double(frames);
    d_frames += count;
    d_lost_frames += count * (1 - model.residual.bursts().kept());
    add_powers(count, model.residual);
    // A gain step is no motion, so one change counts for no more than motion could explain.
    d_change +=
        count * d_unit * std::min(change, Motion::change_over_error * model.residual.power());
    const size_t tones = model.tones.count_off_carrier(model.stretch.samples());
    d_tones = std::max(d_tones, tones);
    d_out_of_notches = d_out_of_notches || model.tones.count() == ToneCanceller::max_tones;
    // A tone's amplitude and frequency take the two bins nearest to it.
    d_notched_band += count * 2 * double(tones) / double(model.stretch.samples());
    if (model.residual.phase().follows()) {
        d_followed_frames += count;
        d_phase_variance += count * model.residual.phase().variance();
    }
}

void FrontEndMeter::add_lost(size_t frames, double error_power)
{
    d_frames += double(frames);
    d_lost_frames += double(frames);
    add_removed(double(frames) * error_power);
}

void FrontEndMeter::add_removed(double power)
{
    d_active = true;
    d_removed += d_unit * power;
}

void FrontEndMeter::add_gain_step(bool changes_shape)
{
    ++d_gain_steps;
    d_reshaped = d_reshaped || changes_shape;
}

void FrontEndMeter::write(FrontEndStatus& status, std::vector<std::string>& warnings) const
{
    status = {};
    if (!d_causes || d_frames == 0) {
        return;
    }
    const double floor = d_floor / d_measured_frames;
    status.active = d_active;
    if (d_returns > 0) {
        status.leakage_db = decibels(d_returns / d_floor);
    }
    status.cancelled_db = decibels(1 + d_removed / d_frames / floor);
    const double motion = allowed_motion * d_change / d_floor;
    const double blamed =
        std::min(1 - 1 / d_causes->rise - motion, greatest_flaws * d_returns / d_floor);
    status.floor_rise_db = decibels(1 / (1 - std::max(blamed, 0.0)));
    status.time_lost = std::max(0.0, d_lost_frames / d_frames);
    status.band_lost = d_notched_band / d_frames;
    if (d_followed_frames > 0) {
        status.phase_noise_deg = std::sqrt(d_phase_variance / d_followed_frames) * 180 / pi;
    }
    status.tones = d_tones;
    status.gain_steps = d_gain_steps;
    warn(status, warnings);
}

void FrontEndMeter::warn(const FrontEndStatus& status, std::vector<std::string>& warnings) const
{
    const double rise_db = status.floor_rise_db.value_or(0);
    if (rise_db > decibels(warned_rise) && d_causes) {
        warnings.push_back(
            "the leakage still raises the floor by at least " + rounded(rise_db) +
            " dB, probably " +
            (d_causes->quadrature > phase_noise_quadrature
                 ? "through phase noise that the channels do not share: share one local oscillator"
                 : "through distortion or clipping: lower the transmit or receive gain") +
            ", or isolate the antennas better");
    }
    if (status.time_lost > warned_time_lost) {
        warnings.push_back("bursts or clipping took " + rounded(100 * status.time_lost) +
                           "% of the time: try another carrier, or a lower receive gain");
    }
    if (d_reshaped) {
        warnings.emplace_back("a gain step also changed the leakage's shape, so weak, slow targets "
                              "may be false in this dwell: hold the gains still");
    }
    if (d_out_of_notches) {
        warnings.emplace_back("every notch is in use, so a modulated signal or many tones may "
                              "still raise the floor: try another carrier");
    }
}

} // namespace gr::otfs_isac::dsp
