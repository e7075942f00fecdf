#pragma once

#include "dsp/math/random.h"

#include <array>
#include <deque>
#include <optional>
#include <vector>

namespace gr::otfs_isac::dsp {

enum class Fault {
    overflow,
    underflow,
    sequence_error,
    missed_restart, ///< An overflow after which the receiver stays stopped
    clock_step,     ///< Device time jumps, and no sample is lost
    late_packet,
};

struct FaultSpan {
    Fault fault;
    int64_t position;
    double samples;
};

struct FaultRates {
    double overflows_per_s = 0;
    double underflows_per_s = 0;
    double overflow_pause_s = 0.05; ///< From noticing an overflow to the restart
};

/// When a simulated radio fails: as requested, and as two Poisson processes.
class FaultSchedule
{
public:
    FaultSchedule(std::vector<FaultSpan> requested, const FaultRates& rates, double sample_rate_hz,
                  Random random);

    /// INT64_MAX if there is none.
    int64_t next_position(Fault fault) const;
    std::optional<FaultSpan> take_due(Fault fault, int64_t position);

private:
    void draw(Fault fault, int64_t after);

    std::vector<FaultSpan> d_requested;
    std::array<std::optional<FaultSpan>, 2> d_drawn; ///< An overflow and an underflow
    FaultRates d_rates;
    double d_sample_rate_hz;
    Random d_random;
};

struct FaultReport {
    Fault fault;
    size_t channel;
    std::optional<int64_t> position;
    int64_t due;
};

/// What really happened to a simulated radio, and the late reports that its host gets.
class FaultLog
{
public:
    /// A report is late by up to `lag_samples`. With `queue_length` waiting, the oldest is lost.
    FaultLog(double lag_samples, size_t queue_length, Random random);

    void remember(const FaultSpan& fault);
    /// The last fault of this kind lasted until `position`.
    void close(Fault fault, int64_t position);
    /// The first 4096.
    const std::vector<FaultSpan>& history() const { return d_history; }

    /// UHD gives no time for a sequence error.
    void report(Fault fault, int64_t position, size_t channels);
    std::optional<FaultReport> next_report(int64_t position);

private:
    double d_lag_samples;
    size_t d_queue_length;
    Random d_random;
    std::vector<FaultSpan> d_history;
    std::deque<FaultReport> d_reports;
};

} // namespace gr::otfs_isac::dsp
