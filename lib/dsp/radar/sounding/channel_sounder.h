#pragma once

#include "dsp/radar/model/array_model.h"
#include "dsp/radar/sounding/fits/moving_fit.h"
#include "dsp/radar/sounding/fits/static_fit.h"

namespace gr::otfs_isac::dsp {

/// Frees a dwell's correlations of data sidelobes, whatever the scene holds.
///
/// It fits each block's impulse response h_b, static and moving, takes out what that gave with the
/// block's own data, and puts back what it would have given with the mean data:
///
///   received_b += (share(b) G rho - sent_b) * h_b.
///
/// Echoes too weak to be fitted are too weak for their sidelobes to matter, and stay as they are,
/// so the result has the matched filter's signal-to-noise ratio. The passes are few and bounded.
class ChannelSounder
{
public:
    ChannelSounder(const DwellLayout& layout, const RadarSettings& settings,
                   BlockCorrelations& correlations, ThreadPool& pool);

    /// Once the correlations are closed, with something sent and a live receiver. With static
    /// removal, the static returns are not put back.
    void sound(const ArrayModel& array);

    const Illumination& illumination() const { return d_illumination; }
    const SlowTime& slow_time() const { return d_slow_time; }
    /// Per sample, before and after: with the data sidelobes, and without.
    double received_power() const { return d_received_power; }
    double noise_power() const { return d_noise_power; }
    /// The static returns' correlations in each pattern, [pattern][tx][rx][lag]. Null if they were
    /// too weak to fit.
    const cf32* static_responses() const
    {
        return d_static.energy() > 0 ? d_static_responses.data() : nullptr;
    }

private:
    struct Worker {
        Fft fft;
        AlignedVector<cf32> taps;
        AlignedVector<cf32> work;
    };

    void measure();
    bool subtract_static();
    bool subtract_offsets();
    void subtract_moving();
    void put_back(size_t block, Worker& worker);

    const DwellLayout& d_layout;
    bool d_keeps_static;
    BlockCorrelations& d_correlations;
    Illumination d_illumination;
    SlowTime d_slow_time;
    LagProfile d_profile;
    StaticFit d_static;
    MovingFit d_moving;
    std::vector<Worker> d_workers;
    AlignedVector<cf32> d_static_responses;

    const ArrayModel* d_array = nullptr;
    double d_received_power = 0;
    double d_noise_power = 0;
};

} // namespace gr::otfs_isac::dsp
