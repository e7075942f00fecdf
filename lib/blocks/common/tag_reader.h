#pragma once

#include <gnuradio/block.h>

#include <optional>

namespace gr::otfs_isac {

/// Reads what the tags of one input say about its samples: ours, and a stock source's rx_time.
class TagReader
{
public:
    struct Mark {
        enum Kind {
            lost,     ///< `value` samples that belong before this item never arrived
            gap,      ///< `value` samples from this item on are not valid
            position, ///< otfs_position
            delay,    ///< otfs_delay
            gain,     ///< otfs_gain_db
        };
        Kind kind;
        int64_t item; ///< Counted from the first that read() was asked about
        double value;
    };

    /// With a sample rate of 0, rx_time is ignored.
    TagReader(gr::block& block, unsigned port, double sample_rate_hz, gr::logger_ptr logger);

    /// Call from the block's start().
    void start();

    /// The marks of the next `count` items, in order. The first `held` items at the input have been
    /// read before. Tags of the wrong type are ignored.
    const std::vector<Mark>& read(int64_t held, int64_t count);

private:
    struct Time {
        int64_t seconds;
        double fraction_s;
        int64_t sample; ///< Lost ones included
    };

    double samples_lost(const pmt::pmt_t& time, int64_t sample);

    gr::block& d_block;
    unsigned d_port;
    double d_sample_rate_hz;
    gr::logger_ptr d_logger;
    int64_t d_samples = 0;
    std::optional<Time> d_last_time;
    std::vector<gr::tag_t> d_tags;
    std::vector<Mark> d_marks;
    pmt::pmt_t d_time_key;
    pmt::pmt_t d_gap_key;
    pmt::pmt_t d_position_key;
    pmt::pmt_t d_delay_key;
    pmt::pmt_t d_gain_key;
};

} // namespace gr::otfs_isac
