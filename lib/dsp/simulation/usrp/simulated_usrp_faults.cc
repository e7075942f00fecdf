// When the simulated radio fails, and what it says of it.
#include "dsp/simulation/usrp/simulated_usrp.h"

namespace gr::otfs_isac::dsp {
namespace {

constexpr double receive_buffer_s = 0.1;
constexpr double longest_random_fault_s = 0.005;
constexpr size_t max_reports = 1000; // As UHD's own queue

} // namespace

void SimulatedUsrp::request(const FaultSpan& fault)
{
    const Lock lock(d_mutex);
    d_requested.push_back(fault);
}

std::vector<FaultSpan> SimulatedUsrp::history() const
{
    const Lock lock(d_mutex);
    return d_history;
}

void SimulatedUsrp::schedule_random(Fault fault, int64_t after)
{
    const bool overflow = fault == Fault::overflow;
    const double per_s = overflow ? d_settings.overflows_per_s : d_settings.underflows_per_s;
    const double rate_hz = d_clock.sample_rate_hz();
    auto& next = d_random_faults[size_t(fault)];
    next.reset();
    if (per_s > 0) {
        const double wait = std::min(1e15, -std::log(d_random.uniform()) / per_s * rate_hz);
        const double length_s = d_random.uniform() * longest_random_fault_s +
                                (overflow ? d_settings.overflow_pause_s : 0);
        next = {fault, after + int64_t(wait), length_s * rate_hz};
    }
}

int64_t SimulatedUsrp::next_due(Fault fault) const
{
    int64_t position = INT64_MAX;
    for (const FaultSpan& span : d_scheduled) {
        position = span.fault == fault ? std::min(position, span.position) : position;
    }
    for (const auto& span : d_random_faults) {
        position = span && span->fault == fault ? std::min(position, span->position) : position;
    }
    return position;
}

std::optional<FaultSpan> SimulatedUsrp::take_due(Fault fault, int64_t position)
{
    const auto is_due = [&](const FaultSpan& span) {
        return span.fault == fault && span.position <= position;
    };
    const auto found = std::find_if(d_scheduled.begin(), d_scheduled.end(), is_due);
    if (found != d_scheduled.end()) {
        const FaultSpan span = *found;
        d_scheduled.erase(found);
        return span;
    }
    for (const auto span : d_random_faults) {
        if (span && is_due(*span)) {
            schedule_random(fault, position + int64_t(span->samples));
            return span;
        }
    }
    return std::nullopt;
}

void SimulatedUsrp::remember(const FaultSpan& fault)
{
    if (d_history.size() < max_history) {
        d_history.push_back(fault);
    }
}

void SimulatedUsrp::report(Fault fault, std::optional<int64_t> position, size_t channels)
{
    const double lag = d_random.uniform() * d_settings.report_lag_s * d_clock.sample_rate_hz();
    std::optional<DeviceTime> time;
    if (position) {
        time = d_clock.time(*position * d_clock.ticks_per_sample);
    }
    for (size_t channel = 0; channel < channels; ++channel) {
        if (d_reports.size() == max_reports) {
            d_reports.pop_front();
        }
        d_reports.push_back({fault, channel, time, d_now.air + int64_t(lag)});
    }
}

std::optional<FaultReport> SimulatedUsrp::next_report()
{
    const Lock lock(d_mutex);
    if (d_reports.empty() || d_reports.front().due > d_now.air) {
        return std::nullopt;
    }
    const FaultReport first = d_reports.front();
    d_reports.pop_front();
    return first;
}

void SimulatedUsrp::apply_transmit_faults()
{
    const int64_t air = d_now.air;
    const size_t channels = d_settings.tx.size();
    if (d_now.late_at && air >= *d_now.late_at) {
        report(Fault::late_packet, d_now.late_at, channels);
        d_now.late_at.reset();
    }
    if (d_now.slipped_at && d_now.last_burst_end > *d_now.slipped_at &&
        air + packet_samples >= d_now.last_burst_end) {
        remember({Fault::sequence_error, *d_now.slipped_at,
                  double(std::max(d_now.burst_begin, d_now.last_burst_end) - *d_now.slipped_at)});
        d_now.slipped_at.reset();
    }
    const bool playing = air < d_now.last_burst_end || (d_now.bursting && air >= d_now.burst_begin);
    if (!playing || d_now.slipped_at || air < d_now.silent_until + packet_samples / 10) {
        return;
    }
    if (const auto fault = take_due(Fault::underflow, air)) {
        // The host comes back after a stall, and the packets that it is late with are discarded.
        const auto stall = int64_t(fault->samples);
        d_now.late_at = air + stall;
        d_now.silent_until = air + (stall / packet_samples + 1) * packet_samples;
        remember({Fault::underflow, air, double(d_now.silent_until - air)});
        report(Fault::underflow, air, channels);
    } else if (take_due(Fault::sequence_error, air)) {
        d_now.slipped_at = air;
        report(Fault::sequence_error, std::nullopt, 1);
    }
}

void SimulatedUsrp::apply_overflow()
{
    const int64_t ticks = d_now.receive_ticks.value_or(0);
    const int64_t position = d_clock.nearest_sample(ticks);
    const double rate_hz = d_clock.sample_rate_hz();
    std::optional<double> lost;
    const auto behind = double(wall_position() - position - int64_t(Channel::window_samples));
    if (d_settings.real_time && behind > receive_buffer_s * rate_hz) {
        lost = double(wall_position() - position) + d_random.uniform() +
               d_settings.overflow_pause_s * rate_hz;
    } else if (position >= d_now.earliest_overflow) {
        if (const auto fault = take_due(Fault::overflow, position)) {
            lost = fault->samples;
        }
    }
    if (lost) {
        // The restart falls on any tick of the master clock.
        const int64_t lost_ticks = std::llround(*lost * double(d_clock.ticks_per_sample));
        remember(
            {Fault::overflow, position, double(lost_ticks) / double(d_clock.ticks_per_sample)});
        d_now.receive_ticks = ticks + lost_ticks;
        d_now.earliest_overflow = position + int64_t(*lost) + packet_samples;
        d_now.time_is_news = true;
    }
}

} // namespace gr::otfs_isac::dsp
