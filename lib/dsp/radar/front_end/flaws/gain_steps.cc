#include "dsp/radar/front_end/flaws/gain_steps.h"

namespace gr::otfs_isac::dsp {
namespace {

// A limb's change from one frame to the next does not grow tenfold in power.
constexpr double least_jump = 10;
// The factors must explain all but this share of the change.
constexpr double unexplained_share = 0.1;
// A person changes the filters by up to this many times as much as in the stretch before.
constexpr double shape_margin = 3;
// A greater step, of 20 dB, is a chain that has stopped or started. Undoing it would raise noise.
constexpr double greatest_gain = 10;

} // namespace

GainSteps::GainSteps(const FrontEndLayout& layout)
    : d_layout(layout), d_changes(layout.pairs()), d_gains(layout.pairs()),
      d_corrections(layout.pairs(), 1)
{
}

void GainSteps::start_dwell()
{
    std::fill(d_corrections.begin(), d_corrections.end(), 1);
    d_any = false;
}

double GainSteps::measure(StrongReturns& returns)
{
    d_change = 0;
    for (size_t pair = 0; pair < d_changes.size(); ++pair) {
        d_changes[pair] = returns.change(pair / d_layout.tx, pair % d_layout.tx);
        d_change += d_changes[pair].change;
    }
    return d_change;
}

bool GainSteps::is_step(double periods, double unnoticed)
{
    const double usual = std::max(d_usual_change, unnoticed) * periods * periods;
    double power = 0;
    cf64 common = 0;
    for (const StrongReturns::Change& pair : d_changes) {
        power += pair.power;
        common += pair.power * pair.gain;
    }
    if (!(d_change > least_jump * usual && power > 0)) {
        return false;
    }
    common /= power;
    double explained = 0;
    bool bounded = true;
    for (size_t at = 0; at < d_changes.size(); ++at) {
        // A pair has a factor of its own only where targets cannot have made the difference.
        const StrongReturns::Change& pair = d_changes[at];
        d_gains[at] = pair.power * std::norm(pair.gain - common) > usual ? pair.gain : common;
        explained += pair.power * (std::norm(pair.gain - 1.0) - std::norm(pair.gain - d_gains[at]));
        const double total = std::abs(d_gains[at] / cf64(d_corrections[at]));
        bounded = bounded && total < greatest_gain && total > 1 / greatest_gain;
    }
    d_leftover = d_change - explained - shape_margin * d_usual_change * periods * periods;
    return bounded && explained > (1 - unexplained_share) * d_change;
}

double GainSteps::power_ratio() const
{
    double before = 0;
    double after = 0;
    for (size_t pair = 0; pair < d_gains.size(); ++pair) {
        before += d_changes[pair].power;
        after += d_changes[pair].power * std::norm(d_gains[pair]);
    }
    return after / before;
}

void GainSteps::undo(StrongReturns& returns, bool changes_shape)
{
    for (size_t pair = 0; pair < d_gains.size(); ++pair) {
        const cf32 before = d_corrections[pair];
        d_corrections[pair] /= cf32(d_gains[pair]);
        if (changes_shape) {
            returns.add_offset(pair, before, -d_corrections[pair]);
        }
    }
    d_any = true;
}

cf32 GainSteps::correction(size_t r) const
{
    cf64 sum = 0;
    double power = 0;
    for (size_t pair = r * d_layout.tx; pair < (r + 1) * d_layout.tx; ++pair) {
        sum += d_changes[pair].power * cf64(d_corrections[pair]);
        power += d_changes[pair].power;
    }
    return d_any && power > 0 ? cf32(sum / power) : cf32(1);
}

} // namespace gr::otfs_isac::dsp
