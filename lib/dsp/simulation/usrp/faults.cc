#include "dsp/simulation/usrp/faults.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::otfs_isac::dsp {
namespace {

constexpr double longest_random_fault_s = 0.005;
constexpr size_t max_history = 4096;

} // namespace

FaultSchedule::FaultSchedule(std::vector<FaultSpan> requested, const FaultRates& rates,
                             double sample_rate_hz, Random random)
    : d_requested(std::move(requested)), d_rates(rates), d_sample_rate_hz(sample_rate_hz),
      d_random(random)
{
    draw(Fault::overflow, 0);
    draw(Fault::underflow, 0);
}

void FaultSchedule::draw(Fault fault, int64_t after)
{
    const bool overflow = fault == Fault::overflow;
    const double per_s = overflow ? d_rates.overflows_per_s : d_rates.underflows_per_s;
    if (per_s > 0) {
        const double wait_s = -std::log(d_random.uniform()) / per_s;
        const double length_s =
            d_random.uniform() * longest_random_fault_s + (overflow ? d_rates.overflow_pause_s : 0);
        d_drawn[size_t(fault)] = {fault, after + int64_t(std::min(1e15, wait_s * d_sample_rate_hz)),
                                  length_s * d_sample_rate_hz};
    }
}

int64_t FaultSchedule::next_position(Fault fault) const
{
    int64_t position = INT64_MAX;
    for (const FaultSpan& span : d_requested) {
        position = span.fault == fault ? std::min(position, span.position) : position;
    }
    for (const auto& span : d_drawn) {
        position = span && span->fault == fault ? std::min(position, span->position) : position;
    }
    return position;
}

std::optional<FaultSpan> FaultSchedule::take_due(Fault fault, int64_t position)
{
    const auto is_due = [&](const FaultSpan& span) {
        return span.fault == fault && span.position <= position;
    };
    const auto found = std::find_if(d_requested.begin(), d_requested.end(), is_due);
    if (found != d_requested.end()) {
        const FaultSpan span = *found;
        d_requested.erase(found);
        return span;
    }
    for (const auto span : d_drawn) {
        if (span && is_due(*span)) {
            draw(fault, position + int64_t(span->samples));
            return span;
        }
    }
    return std::nullopt;
}

FaultLog::FaultLog(double lag_samples, size_t queue_length, Random random)
    : d_lag_samples(lag_samples), d_queue_length(queue_length), d_random(random)
{
    d_history.reserve(max_history);
}

void FaultLog::remember(const FaultSpan& fault)
{
    if (d_history.size() < max_history) {
        d_history.push_back(fault);
    }
}

void FaultLog::close(Fault fault, int64_t position)
{
    const auto last = std::find_if(d_history.rbegin(), d_history.rend(),
                                   [&](const FaultSpan& span) { return span.fault == fault; });
    if (last != d_history.rend() && last->samples == 0) {
        last->samples = double(position - last->position);
    }
}

void FaultLog::report(Fault fault, int64_t position, size_t channels)
{
    const int64_t due = position + int64_t(d_random.uniform() * d_lag_samples);
    const auto told = fault == Fault::sequence_error ? std::nullopt : std::optional(position);
    for (size_t channel = 0; channel < channels; ++channel) {
        if (d_reports.size() == d_queue_length) {
            d_reports.pop_front();
        }
        d_reports.push_back({fault, channel, told, due});
    }
}

std::optional<FaultReport> FaultLog::next_report(int64_t position)
{
    if (d_reports.empty() || d_reports.front().due > position) {
        return std::nullopt;
    }
    const FaultReport first = d_reports.front();
    d_reports.pop_front();
    return first;
}

} // namespace gr::otfs_isac::dsp
