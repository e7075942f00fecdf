#include "dsp/link/sync/acquisition.h"

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t patterns = FrameFormat::patterns;
constexpr double max_credit = 8;
constexpr double credit_per_frame = 0.5;
// A sweep costs about as much as 128 glances.
constexpr double credit_per_stretch = 1.0 / 512;
// BPSK at its threshold adds 60% to the noise, which itself varies by a few percent.
constexpr double least_power_change = 1.25;
// A signal that has entered a stretch's end fills the second after it.
constexpr uint64_t settling_stretches = 2;
// Enough for every pattern to pass, since a stretch moves on by nearly a frame or more.
constexpr uint64_t alert_stretches = 40;
// Most pairs of radios are within 5 ppm, of the 25 that are searched.
constexpr double usual_carrier_share = 0.2;
// From the mean that the carrier follows, to the strongest path.
constexpr double doppler_reach_bins = 2;
// Odd, so that in the end it meets every pattern.
constexpr uint64_t idle_glance_period = 5;

} // namespace

Acquisition::Acquisition(const std::array<FrameFormat, FrameFormat::versions>& formats,
                         const ReceiverSettings& settings)
    : d_is_live(settings.live), d_stretch(settings.waveform, settings.rx),
      d_searches{FrameSearch(formats[0], d_stretch, settings.max_carrier_offset_hz),
                 FrameSearch(formats[1], d_stretch, settings.max_carrier_offset_hz)},
      d_credit(max_credit)
{
}

void Acquisition::note_frame(unsigned version, uint64_t frame, double carrier_bins)
{
    d_last_carrier_bins = carrier_bins;
    d_version = version;
    d_next_pattern = (frame + 1) % patterns;
    d_credit = std::min(d_credit + credit_per_frame, max_credit);
    d_since_change = 0;
    d_usual_power = 0;
    d_owes_sweep = false;
}

bool Acquisition::look(unsigned version, size_t pattern, Depth depth)
{
    return look(version, pattern, depth, d_searches[0].all_carriers());
}

bool Acquisition::look(unsigned version, size_t pattern, Depth depth, const Carriers& carriers)
{
    if (d_calls->poll) {
        d_calls->poll();
    }
    FrameSearch& search = d_searches[version - 1];
    auto find = search.find(pattern, depth, carriers);
    if (!find) {
        return false;
    }
    // A comb repeats eight times a body, so the find may be a weaker echo of one nearby.
    const int64_t first = d_stretch.first();
    for (int pass = 0; pass < 2 && search.format().comb_size() > 0; ++pass) {
        const int64_t around =
            std::min(find->body_start - int64_t(starts() / 2), first + int64_t(starts()));
        if (d_stretch.load(*d_histories, around)) {
            find = search.find(pattern, Depth::full, {find->carrier_bins, 1}).value_or(*find);
        }
    }
    if (d_calls->confirm({version, pattern % patterns, *find})) {
        return true;
    }
    if (d_stretch.first() != first) {
        d_stretch.load(*d_histories, first);
    }
    return false;
}

bool Acquisition::look_at_likeliest(Depth depth)
{
    for (const unsigned version : {d_version, 3 - d_version}) {
        if ((d_searches[0].format().is_training(0) &&
             look(version, FrameSearch::training, depth)) ||
            look(version, 0, depth)) {
            return true;
        }
    }
    return false;
}

bool Acquisition::look_for_last_transmitter()
{
    for (size_t index = 0; d_last_carrier_bins && index < patterns; ++index) {
        if (look(d_version, (d_next_pattern + index) % patterns, Depth::full,
                 {*d_last_carrier_bins, doppler_reach_bins})) {
            return true;
        }
    }
    return false;
}

bool Acquisition::sweep(Depth depth) { return sweep(depth, d_searches[0].all_carriers()); }

bool Acquisition::sweep(Depth depth, const Carriers& carriers)
{
    if (d_credit < 1) {
        return false;
    }
    for (size_t index = 0; index < FrameFormat::versions * patterns; ++index) {
        if (look(index < patterns ? d_version : 3 - d_version, (d_next_pattern + index) % patterns,
                 depth, carriers)) {
            return true;
        }
    }
    d_credit -= carriers.reach_bins / d_searches[0].all_carriers().reach_bins;
    return false;
}

// From the cheapest search that may succeed to the dearest.
bool Acquisition::follow_prefix()
{
    const Carriers usual{0, usual_carrier_share * d_searches[0].all_carriers().reach_bins};
    return (d_searches[0].has_narrow() && (look_at_likeliest(Depth::narrow) ||
                                           sweep(Depth::narrow, usual) || sweep(Depth::narrow))) ||
           look_at_likeliest(d_credit >= 1 || !d_is_live ? Depth::full : Depth::narrow) ||
           sweep(Depth::full);
}

bool Acquisition::glance()
{
    const bool is_alert = d_since_change < alert_stretches;
    if (!d_stretch.can_show_prefix()) {
        // Then nothing else shows a short run of frames, so it tries every eighth pattern too.
        for (size_t pattern = 8; pattern < patterns && !d_is_live; pattern += 8) {
            if (look(d_version, pattern, Depth::full)) {
                return true;
            }
        }
        return (is_alert && look(d_version, d_next_pattern, Depth::full)) ||
               look_at_likeliest(Depth::full);
    }
    if (is_alert || d_stretches % idle_glance_period == 0) {
        return look_at_likeliest(Depth::glance);
    }
    return !d_is_live && look(1, 0, Depth::glance);
}

bool Acquisition::power_has_changed()
{
    const double power = d_stretch.power();
    const bool changed = d_usual_power > 0 && power > least_power_change * d_usual_power;
    d_usual_power = changed || d_usual_power == 0 ? power : std::min(power, 1.01 * d_usual_power);
    return changed;
}

void Acquisition::search(const std::vector<SampleHistory>& histories, int64_t first, bool is_last,
                         const Calls& calls)
{
    d_histories = &histories;
    d_calls = &calls;
    ++d_stretches;
    ++d_since_change;
    d_credit = std::min(d_credit + credit_per_stretch, max_credit);
    if (!d_stretch.load(histories, first)) {
        d_usual_power = 1e-70;
        return;
    }
    if (power_has_changed()) {
        d_since_change = d_owes_sweep ? std::min(d_since_change, settling_stretches) : 0;
        d_owes_sweep = true;
    }
    const bool shows_prefix = d_stretch.can_show_prefix() && d_stretch.shows_prefix();
    if ((shows_prefix || d_since_change <= settling_stretches + 1) && look_for_last_transmitter()) {
        return;
    }
    if (!d_stretch.can_show_prefix() && d_stretches <= settling_stretches + 1 &&
        sweep(Depth::full)) {
        return;
    }
    if ((shows_prefix && follow_prefix()) || glance()) {
        return;
    }
    // Two stretches in a row hold the start of a frame.
    const bool has_settled = d_owes_sweep && d_since_change >= settling_stretches;
    d_owes_sweep = d_owes_sweep && d_since_change <= settling_stretches;
    if (has_settled || (is_last && d_since_change < alert_stretches)) {
        sweep(d_stretch.can_show_prefix() ? Depth::glance : Depth::full);
    }
}

} // namespace gr::otfs_isac::dsp
