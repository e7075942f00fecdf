#include "dsp/link/turbo_decoder.h"

#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

constexpr int max_rounds = 16;
constexpr int max_idle_rounds = 2;
constexpr double least_round_gain = 0.97;
constexpr double least_settling_gain = 0.7;
// Noise alone passes the estimator's threshold now and then, but never by this factor.
constexpr double sure_significance = 2.5;
// Of the error that the code can bear: a part of the work that would remove less is left out.
constexpr double negligible_share = 0.03;

} // namespace

TurboDecoder::TurboDecoder(const Formats& formats, size_t rx, bool stop_early)
    : d_formats(formats), d_stop_early(stop_early),
      d_header_codecs{HeaderCodec(formats[0]), HeaderCodec(formats[1])},
      d_payload_codecs{PayloadCodec(formats[0]), PayloadCodec(formats[1])},
      d_extractor(formats[0].waveform(), rx), d_blanker(formats[0].waveform()),
      d_channel(formats[0].waveform(), formats[0].tx(), rx), d_noise(formats[0].waveform(), rx),
      d_estimator(formats[0].waveform(), formats[0].tx(), rx),
      d_slots(formats[0].waveform(), formats[0].tx()),
      d_equaliser(formats[0].waveform(), formats[0].tx(), d_slots, d_channel, d_noise),
      d_beliefs(formats[0], d_slots), d_residuals(rx, formats[0].slots()),
      d_arriving_variances(formats[0].waveform().doppler_bins),
      d_header_estimates(formats[0].overhead_slots())
{
}

void TurboDecoder::decode(const std::vector<SampleHistory>& histories,
                          const FrameForecast& forecast, FrameResult& result)
{
    if (open(histories, forecast, result)) {
        finish(decode_payload());
    }
}

void TurboDecoder::probe(const std::vector<SampleHistory>& histories, const FrameForecast& forecast,
                         FrameResult& result)
{
    if (open(histories, forecast, result)) {
        settle_channel({1, 2, 4}, 0);
        describe_channel(false);
    }
}

void TurboDecoder::decode_known(const std::vector<SampleHistory>& histories,
                                const FrameForecast& forecast, const KnownChannel& known,
                                FrameResult& result)
{
    d_true_channel = &known;
    if (open(histories, forecast, result) && decode_payload()) {
        result.outcome = FrameResult::decoded;
    }
    d_true_channel = nullptr;
}

bool TurboDecoder::open(const std::vector<SampleHistory>& histories, const FrameForecast& forecast,
                        FrameResult& result)
{
    d_forecast = &forecast;
    d_result = &result;
    result.outcome = FrameResult::absent;
    result.foreign_headers = 0;
    result.is_by_paths = false;
    result.start = forecast.start;
    if (!d_extractor.extract(histories, forecast.start, forecast.carrier_bins,
                             forecast.clock_offset)) {
        return false;
    }
    const FrameHeader& last = forecast.header;
    const bool may_change = forecast.may_have_changed;
    const bool has_modes = d_formats[0].tx() > 1;
    // A beam looks like equal antennas, so search mode fits both; but it has more to estimate.
    const bool found =
        try_header(last.version, last.is_track) ||
        (may_change && has_modes && (last.is_track || result.outcome != FrameResult::absent) &&
         try_header(last.version, !last.is_track)) ||
        (may_change && result.outcome == FrameResult::absent &&
         try_header(3 - last.version, false));
    if (!found) {
        return false;
    }
    const FrameHeader& header = result.header;
    if (d_slots.tx() != (header.is_track ? 1 : d_formats[0].tx())) {
        begin(header.version, header.is_track);
        update_channel({terms_above(0), 2, 1});
    }
    result.outcome = FrameResult::header_only;
    d_header_codecs[header.version - 1].encode(header, d_beliefs.symbols());
    d_slots.set_data(header);
    d_beliefs.know_overhead();
    return true;
}

void TurboDecoder::begin(unsigned version, bool is_track)
{
    const FrameFormat& format = d_formats[version - 1];
    const size_t pattern = d_forecast->header.frame % FrameFormat::patterns;
    d_slots.set_pattern(format, pattern, is_track);
    format.pattern_symbols(pattern, d_beliefs.symbols());
    d_beliefs.know_pilots();
    d_channel.clear(d_slots.tx());
    d_noise.clear();
    d_estimator.start(*d_forecast->profile, d_forecast->later_taps);
    d_seeks_bursts = true;
    if (d_true_channel != nullptr) {
        const double scale = 1 / d_extractor.power();
        d_channel.assign(*d_true_channel, format.waveform(), d_forecast->header.frame,
                         d_forecast->carrier_bins, std::sqrt(scale),
                         negligible_share * scale * d_true_channel->noise_power);
    }
}

bool TurboDecoder::try_header(unsigned version, bool is_track)
{
    begin(version, is_track);
    const bool is_cold = d_forecast->profile->terms() == 0;
    for (int pass = 0; pass < 3; ++pass) {
        const bool looks_everywhere = is_cold || pass > 0;
        // The header is coded for errors as large as its symbols.
        update_channel(pass == 0 ? Effort{terms_above(0.1), is_cold ? 2U : 0U, 1}
                                 : Effort{terms_above(0), 2, 3});
        const double significance = d_true_channel ? sure_significance : d_estimator.significance();
        if (significance >= sure_significance) {
            d_result->outcome = FrameResult::pilots_only;
        }
        if (significance > 1 && read_header()) {
            return true;
        }
        if (significance < sure_significance &&
            (looks_everywhere || !d_forecast->may_have_changed)) {
            break;
        }
    }
    return false;
}

bool TurboDecoder::read_header()
{
    const FrameFormat& format = d_slots.format();
    d_noise.update_covariances(d_channel, d_residuals);
    const Rows<cf32>& cells = d_equaliser.match(d_residuals, task(0.2));
    for (size_t index = 0; index < format.header_slots(); ++index) {
        d_header_estimates[index] = d_slots.read(cells, format.pilot_slots() + index);
    }
    const auto header = d_header_codecs[format.version() - 1].decode(
        d_forecast->header.frame % FrameFormat::patterns, d_header_estimates.data());
    if (header && !payload_codec().can_follow(*header)) {
        ++d_result->foreign_headers;
        return false;
    }
    d_result->header = header.value_or(FrameHeader{});
    return header.has_value();
}

// The terms of earlier frames, up to where those left have this share of their power.
size_t TurboDecoder::terms_above(double power) const
{
    const DelayProfile& profile = *d_forecast->profile;
    size_t terms = profile.terms();
    while (terms > 1 && (power -= profile.power(terms - 1)) > 0) {
        --terms;
    }
    return terms;
}

void TurboDecoder::subtract_known()
{
    bool has_bursts = false;
    for (size_t rx = 0; rx < d_channel.rx(); ++rx) {
        const cf32* const band = d_extractor.bands()[rx];
        if (d_channel.terms() == 0) {
            std::copy_n(band, d_channel.bins(), d_residuals[rx]);
        } else {
            d_channel.apply(rx, d_beliefs.known().spectra, d_residuals[rx]);
            vectors::combine(band, -1, d_residuals[rx], d_residuals[rx], d_channel.bins());
        }
        has_bursts = (d_seeks_bursts && d_blanker.blank(d_residuals[rx])) || has_bursts;
    }
    d_seeks_bursts = has_bursts;
}

void TurboDecoder::update_noise()
{
    d_channel.basis().leak(d_channel.term_powers(), d_beliefs.known().variances,
                           d_arriving_variances);
    d_noise.set_variances(d_arriving_variances);
    d_noise.update(d_channel, d_residuals);
}

void TurboDecoder::update_channel(const Effort& effort)
{
    subtract_known();
    update_noise();
    if (d_true_channel == nullptr) {
        d_estimator.refine(d_beliefs.known(), d_noise, effort, d_channel, d_residuals);
    }
    update_noise();
}

// The weights and the prior follow the noise, so while that falls they were out of date. A
// loud block that falls was no interferer, but a part of the channel that is still being fitted.
void TurboDecoder::settle_channel(const Effort& effort, double enough_noise)
{
    for (int pass = 0; pass < 8; ++pass) {
        const double before = noise_share();
        const double total_before = d_noise.total_power();
        update_channel(effort);
        const bool goes_on =
            noise_share() > enough_noise && noise_share() < least_settling_gain * before;
        const bool mends_blocks =
            d_noise.has_loud_blocks() && d_noise.total_power() < least_settling_gain * total_before;
        if (!goes_on && !mends_blocks) {
            return;
        }
    }
}

// Of the signal's power, with the antennas combined.
double TurboDecoder::noise_share() const
{
    double snr = 1e-9;
    for (size_t rx = 0; rx < d_channel.rx(); ++rx) {
        snr += d_channel.power(rx) / d_noise.power(rx);
    }
    return 1 / snr;
}

FadingEqualiser::Task TurboDecoder::task(double least_gain)
{
    FadingEqualiser::Task task{d_beliefs.variance(), 0, least_gain};
    if (d_true_channel != nullptr) {
        task.delay_deviation_bins = delay_deviation_bins(*d_true_channel, d_formats[0].waveform());
    } else if (d_channel.terms() > 1) {
        task.delay_deviation_bins = d_estimator.delay_deviation_bins();
    }
    return task;
}

void TurboDecoder::equalise(const FadingEqualiser::Task& task)
{
    d_noise.update_covariances(d_channel, d_residuals);
    // The unknown symbols pass through the channel's error too, which the pilots do not show.
    for (size_t rx = 0; rx < d_channel.rx(); ++rx) {
        d_noise.add_white(rx, task.variance * d_estimator.error_power(rx));
    }
    d_beliefs.read(d_equaliser.solve(d_residuals, task), d_channel, d_noise);
}

bool TurboDecoder::decode_payload()
{
    const FrameHeader& header = d_result->header;
    const double tolerable = tolerable_error(header);
    const bool is_cold = d_forecast->profile->terms() == 0;
    settle_channel({terms_above(negligible_share * tolerable), is_cold ? 2U : 0U, 3},
                   tolerable / 8);
    // Up to 1.5 dB short of capacity, a soft output still tells the next round something.
    const double hopeless = capacity_error(header) * (header.version == 1 ? 0.8 : 1.4);
    double least_error = HUGE_VAL;
    bool has_tried = false;
    for (int round = 0, idle_rounds = 0;; ++round) {
        equalise(
            task(round == 0 ? tolerable / 4 : std::min(least_error, d_beliefs.variance()) / 10));
        const double error = d_beliefs.error();
        idle_rounds = error < least_round_gain * least_error ? 0 : idle_rounds + 1;
        least_error = std::min(least_error, error);
        const bool is_last = idle_rounds == max_idle_rounds || round + 1 == max_rounds;
        const bool tries = error < hopeless || (is_last && !has_tried);
        if (tries && payload_codec().decode(header, d_beliefs.estimates(), d_beliefs.precisions(),
                                            has_tried)) {
            return true;
        }
        if (is_last) {
            return false;
        }
        has_tried = has_tried || tries;
        d_beliefs.update(header.modulation, tries ? payload_codec().extrinsic_llrs() : nullptr,
                         d_channel);
        d_seeks_bursts = true;
        update_channel({terms_above(negligible_share * std::min(noise_share(), tolerable)), 1, 2,
                        idle_rounds == 0});
    }
}

void TurboDecoder::finish(bool is_decoded)
{
    FrameResult& result = *d_result;
    const FrameFormat& format = d_slots.format();
    cf32* const decisions = d_beliefs.symbols() + format.overhead_slots();
    payload_codec().encode_decisions(result.header, decisions);
    if (is_decoded) {
        result.outcome = FrameResult::decoded;
        std::copy_n(payload_codec().payload(), result.header.payload_bytes, result.payload.begin());
    }
    const FrameHeader& last = d_forecast->header;
    const bool coasts = is_decoded && d_stop_early && d_forecast->may_coast &&
                        last.version == result.header.version &&
                        last.is_track == result.header.is_track;
    if (is_decoded && !coasts) {
        d_beliefs.know_all();
        settle_channel({1, 1, 3}, 0);
    }
    coasts ? locate_paths() : describe_channel(is_decoded);
    if (is_decoded && !d_stop_early) {
        d_beliefs.know_overhead();
        subtract_known();
        FadingEqualiser::Task full = task(0.002 / (1 + result.sinr));
        full.first_known = d_beliefs.probes();
        full.known_end = format.scattered_slots();
        equalise(full);
    }
    const size_t count = result.symbols.size();
    std::copy_n(d_beliefs.estimates(), count, result.symbols.begin());
    vectors::combine(decisions, -1, result.symbols.data(), decisions, count);
    result.error_vector_power = vectors::energy(decisions, count) / double(count);
}

void TurboDecoder::locate_paths()
{
    FrameResult& result = *d_result;
    const double band_share =
        double(d_channel.bins()) / double(d_formats[0].waveform().body_samples);
    result.is_measured = false;
    result.power = d_extractor.power();
    result.snr = band_share / noise_share();
    result.profile.set_terms(0);
    d_estimator.find_peaks(d_channel, d_noise, result.peaks);
    for (ChannelPeak& peak : result.peaks) {
        peak.power *= band_share;
        peak.doppler_bins += d_forecast->carrier_bins;
    }
}

void TurboDecoder::describe_channel(bool knows_data)
{
    locate_paths();
    FrameResult& result = *d_result;
    const auto bins = double(d_channel.bins());
    const double known_slots = knows_data ? bins : double(d_slots.format().overhead_slots());
    result.is_measured = true;
    double error = 0;
    double looks = 0;
    for (size_t bin = 0; bin < d_channel.bins(); bin += d_channel.bins() / 512 * 2 - 1, ++looks) {
        double snr = 0;
        for (size_t rx = 0; rx < d_channel.rx(); ++rx) {
            snr += d_channel.bin_powers(rx)[bin] / d_noise.power(rx);
        }
        error += 1 / (1 + snr);
    }
    result.sinr = looks / error - 1;
    result.profile = d_estimator.profile();
    result.drift = d_channel.drift();
    for (size_t term = 1; term < result.profile.terms(); ++term) { // The rest will be corrected
        float* const powers = result.profile[term];
        vectors::combine(powers, float(result.drift.fading_share - 1), powers, powers,
                         result.profile.taps());
    }
    const FadingChannel::Drift left =
        d_channel.drift_left(d_beliefs.known().spectra, d_residuals, d_noise.weights());
    result.drift.carrier_bins += d_forecast->carrier_bins + left.carrier_bins;
    result.drift.clock_offset += d_forecast->clock_offset + left.clock_offset;
    // A clock offset puts (2 pi offset L / 12)^2 of the power in term 1. Fading can hide there, up
    // to about 30 times a tap's noise.
    result.drift.clock_variance +=
        30 * noise_share() / known_slots * std::pow(12 / (two_pi * bins), 2);
}

} // namespace gr::otfs_isac::dsp
