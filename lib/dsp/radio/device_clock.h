#pragma once

#include <cmath>
#include <cstdint>

namespace gr::otfs_isac::dsp {

/// A time as UHD gives it.
struct DeviceTime {
    int64_t seconds = 0;
    double fraction_s = 0;
};

/// Converts between device time and whole ticks of the master clock since an origin.
struct DeviceClock {
    double tick_rate_hz = 1;
    int64_t ticks_per_sample = 1;
    DeviceTime origin;

    int64_t ticks(const DeviceTime& time) const
    {
        return std::llround(double(time.seconds - origin.seconds) * tick_rate_hz +
                            (time.fraction_s - origin.fraction_s) * tick_rate_hz);
    }

    DeviceTime time(int64_t ticks) const
    {
        const double from_second = double(ticks) + origin.fraction_s * tick_rate_hz;
        const double seconds = std::floor(from_second / tick_rate_hz);
        return {origin.seconds + int64_t(seconds),
                (from_second - seconds * tick_rate_hz) / tick_rate_hz};
    }

    int64_t nearest_sample(int64_t ticks) const
    {
        return int64_t(std::floor(double(ticks) / double(ticks_per_sample) + 0.5));
    }

    double sample_rate_hz() const { return tick_rate_hz / double(ticks_per_sample); }
};

} // namespace gr::otfs_isac::dsp
