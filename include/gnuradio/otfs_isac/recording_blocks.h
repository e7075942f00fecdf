#pragma once

#include <gnuradio/otfs_isac/api.h>
#include <gnuradio/otfs_isac/recording_settings.h>
#include <gnuradio/sync_block.h>

namespace gr::otfs_isac {

/// Plays a recording, one output a channel. Missing and non-finite samples come out as zeros.
/// Output 0 carries the tags `otfs_gap` and `otfs_delay`.
class OTFS_ISAC_API recording_source : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<recording_source>;
    static sptr make(RecordingLayout layout, bool repeat = false);
};

/// Records one input a channel as SigMF, with input 0's `otfs_gap`, `otfs_delay` and
/// `otfs_gain_db`. The recording is closed when the flowgraph stops, and goes on if it starts
/// again. If writing fails, what was written stays valid, and the block goes on taking samples so
/// that the rest of the flowgraph can run.
class OTFS_ISAC_API recording_sink : virtual public gr::sync_block
{
public:
    using sptr = std::shared_ptr<recording_sink>;
    /// Given the sample rate, it records a jump in a stock source's `rx_time` as a gap.
    static sptr make(RecordingTarget target, double sample_rate_hz = 0);

    /// Replaces the metadata's `global` object.
    virtual void set_global(const std::string& global_json) = 0;
    /// Why recording ended early; empty if it did not.
    virtual std::string error() = 0;
};

} // namespace gr::otfs_isac
