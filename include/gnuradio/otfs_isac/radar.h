#pragma once

#include <gnuradio/block.h>
#include <gnuradio/otfs_isac/radar_settings.h>

namespace gr::otfs_isac {

/// The radar. Its inputs are the N_T sent streams, then the N_R received ones.
///
/// Item n of every input is time n / sample rate from the start of transmission. On the first sent
/// and the first received input, a jump in rx_time stands for lost samples. Frames touched by those
/// or by an otfs_gap tag are left out. On the first received input, otfs_delay adds to the loop
/// delay and otfs_gain_db is undone. The sent streams may run 65536 samples ahead of the received
/// ones.
///
/// `reports` gives a dictionary for each dwell, and holds the stream up for a slow subscriber.
/// `map` gives the dwell's range-velocity map, and skips dwells for a slow subscriber.
/// `cube` gives the same with each antenna pair's complex values, except with the method fft.
/// `control` takes {false_alarm_probability: p}.
class OTFS_ISAC_API radar : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<radar>;

    static sptr make(const RadarSettings& settings);
    /// Finds the loop delay by itself, within 2^19 samples either way, and again after a loss that
    /// nothing marked. Zero range is the strongest fixed path.
    static sptr make_following(const RadarSettings& settings);

    /// Takes effect from the next report. Any thread may call it.
    virtual void set_false_alarm_probability(double probability) = 0;

    virtual uint64_t frames_processed() const = 0;
    /// Frames touched by a gap, or holding a NaN or an infinity.
    virtual uint64_t frames_skipped() const = 0;
    /// Reports that a subscriber did not make room for within a second.
    virtual uint64_t reports_dropped() const = 0;
};

} // namespace gr::otfs_isac
