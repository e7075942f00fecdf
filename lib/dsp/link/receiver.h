#pragma once

#include "dsp/link/frame_counter.h"
#include "dsp/link/frame_report.h"
#include "dsp/link/framing/packets.h"
#include "dsp/link/paths/path_follower.h"
#include "dsp/link/sync/acquisition.h"
#include "dsp/link/turbo_decoder.h"
#include "dsp/math/thread_pool.h"

#include <deque>

namespace gr::otfs_isac::dsp {

/// Up to four antennas' streams to packets, knowing only the waveform and the transmit antennas.
///
/// Once it has found a frame it expects the next ones at their times, also through a dropout,
/// and searches only while they fail to come. After a find it goes back for the frames that passed
/// meanwhile. Frames are decoded in batches from one forecast, so that, unless it is live, results
/// depend neither on how the stream is cut nor on the number of threads.
class Receiver
{
public:
    struct Sink {
        PacketAssembler::Sink packet;
        std::function<void(const FrameReport&)> frame; ///< After the packets that it completed
        /// If given, it is called between pieces of work, and may throw to end the call. Samples
        /// that had not been reached are then lost.
        std::function<void()> poll{};
    };

    explicit Receiver(const ReceiverSettings& settings);
    Receiver(const Receiver&) = delete;
    Receiver& operator=(const Receiver&) = delete;

    size_t rx() const { return d_histories.size(); }

    void process(const cf32* const* channels, size_t count, const Sink& sink);
    /// For one antenna.
    void process(const cf32* samples, size_t count, const Sink& sink);

    /// At the stream's end, receives what was waiting for more samples.
    void flush(const Sink& sink);

    uint64_t frames_ok() const { return d_counter.frames_ok(); }
    /// Frames that failed their CRC, or are missing between two that were seen.
    uint64_t frames_lost() const { return d_counter.frames_lost(); }
    /// Frames that a live receiver passed over because it was behind.
    uint64_t frames_dropped() const { return d_frames_dropped; }
    /// Whole headers that no version of the format that we know can follow.
    uint64_t foreign_headers() const { return d_foreign_headers; }

private:
    int64_t end() const { return d_histories[0].end(); }
    bool has_samples_to(int64_t last) const { return d_ended || last <= end(); }
    bool is_behind() const;
    PathFollower* follower(unsigned version);
    void run(size_t least_frames, const Sink& sink);
    bool is_search_due() const;
    bool search(const Sink& sink);
    bool probe(const FrameForecast& forecast, FrameResult& result);
    bool lock_on(const Acquisition::Candidate& candidate);
    void learn(int64_t index, const FrameResult& result);
    size_t frames_ready(size_t least);
    void drop_frames(size_t count);
    void decode_frames(size_t count, const Sink& sink);
    void commit(const FrameForecast& forecast, FrameResult& first_opinion, const Sink& sink);
    void deliver(const FrameResult& result, bool was_expected, const Sink& sink);

    TurboDecoder::Formats d_formats;
    bool d_is_live;
    int64_t d_frame_samples;
    int64_t d_slack_samples; ///< How far a decoder may move its window
    int64_t d_look_back_frames;
    size_t d_max_batch;
    Acquisition d_acquisition;
    std::vector<SampleHistory> d_histories;
    ThreadPool d_pool;
    std::deque<TurboDecoder> d_decoders;  ///< One for each thread
    std::deque<PathFollower> d_followers; ///< By version, as far as they have one
    std::deque<FrameResult> d_results;    ///< For a batch, and one more for a second opinion
    FrameTracker d_tracker;
    FrameTracker d_batch_tracker; ///< As it was when the batch began
    std::array<PacketAssembler, FrameFormat::versions> d_assemblers;
    FrameCounter d_counter;
    FrameReport d_report;
    /// The last frame that was measured. Those in between have its noise and carrier.
    struct {
        double power = 1;
        double snr = 0;
        double sinr = 0;
        double carrier_bins = 0;
    } d_measured;

    bool d_ended = false;
    bool d_is_locked = false;
    int64_t d_next_index = 0; ///< Of the frame to be decoded
    int64_t d_batch_end = 0;
    size_t d_misses = 0;
    int64_t d_unread_from;       ///< No frame that starts earlier is still to be delivered
    int64_t d_search_from;       ///< No frame that starts earlier is still to be found
    unsigned d_open_version = 0; ///< Of the last frame period, if that gave a payload
    double d_lag_s = 0;          ///< By which a live receiver's work has outlasted its samples
    uint64_t d_frames_dropped = 0;
    uint64_t d_foreign_headers = 0;
};

} // namespace gr::otfs_isac::dsp
