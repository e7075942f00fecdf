#pragma once

#include "dsp/link/frame_decoder.h"
#include "dsp/link/framing/packets.h"
#include "dsp/link/sync/frame_search.h"
#include "dsp/math/thread_pool.h"

#include <deque>

namespace gr::otfs_isac::dsp {

/// What became of a frame whose header was read. It is valid until the receiver's next frame.
struct FrameReport {
    struct Path {
        double delay_s;    ///< After the earliest
        double doppler_hz; ///< From the carrier offset
        double snr_db;
    };

    uint64_t frame = 0;
    bool ok = false;
    FrameHeader header;
    double snr_db = 0; ///< Received power over noise, for each sample
    double evm_db = 0;
    double carrier_offset_hz = 0; ///< With the paths' mean Doppler, which looks the same
    double clock_offset_ppm = 0;  ///< Positive if the receiver's clock is the faster
    uint64_t frames_ok = 0;       ///< So far
    uint64_t frames_lost = 0;
    std::vector<Path> paths; ///< Strongest first
    const std::vector<cf32>* symbols = nullptr;
};

/// One antenna's stream to packets, knowing only the waveform and the number of antennas.
///
/// Once it has found a frame it expects the next ones at their times, also through a dropout,
/// and searches only while they fail to come. After a find it goes back for the frames that passed
/// meanwhile. Results depend neither on how the stream is cut nor on the number of threads.
class Receiver
{
public:
    struct Sink {
        PacketAssembler::Sink packet;
        std::function<void(const FrameReport&)> frame; ///< After the packets that it completed
    };

    explicit Receiver(const ReceiverSettings& settings);
    Receiver(const Receiver&) = delete;
    Receiver& operator=(const Receiver&) = delete;

    void process(const cf32* samples, size_t count, const Sink& sink);

    /// At the stream's end, receives what was waiting for more samples.
    void flush(const Sink& sink);

    uint64_t frames_ok() const { return d_frames_ok; }
    /// Frames that failed their CRC, or are missing between two that were seen.
    uint64_t frames_lost() const { return d_frames_lost; }
    /// Whole headers that this version of the format cannot follow.
    uint64_t foreign_headers() const;

private:
    bool has_samples_to(int64_t end) const { return d_ended || end <= d_history.end(); }
    void run(const Sink& sink);
    bool is_search_due() const;
    void search();
    double probe(FrameDecoder& decoder, const FrameSearch::Find& find, size_t pattern);
    bool lock_on(const FrameSearch::Find& find, size_t pattern);
    size_t frames_ready() const;
    void decode_frames(size_t count, const Sink& sink);
    void count_frame(const FrameHeader& header, bool ok, bool was_expected);
    double clock_offset(const LinkState& state);
    void deliver(FrameDecoder& decoder, bool ok, bool was_expected, const Sink& sink);

    FrameFormat d_format;
    int64_t d_frame_samples;
    int64_t d_slack_samples; ///< How far a decoder may move its window
    int64_t d_look_back_frames;
    FrameSearch d_search;
    SampleHistory d_history;
    std::deque<FrameDecoder> d_decoders;
    ThreadPool d_pool;
    PacketAssembler d_assembler;
    FrameReport d_report;
    bool d_ended = false;

    LinkState d_last_seen;    ///< What predictions start from
    bool d_is_locked = false; ///< There is such a state
    bool d_last_seen_decoded = false;
    int64_t d_frames_ahead = 0;
    size_t d_misses = 0;
    int64_t d_unread_from;  ///< No frame that starts earlier is still to be delivered
    int64_t d_search_from;  ///< No frame that starts earlier is still to be found
    size_t d_search_credit; ///< In patterns; a search for all of them needs as many
    bool d_follows = false; ///< The last frame period gave a payload
    std::optional<uint64_t> d_next_frame;
    std::optional<uint64_t> d_last_failed_frame;
    uint64_t d_unplaced_losses = 0; ///< Counted, but with a number that may be false
    std::optional<std::pair<uint64_t, double>>
        d_first_arrival; ///< A frame since the lock, and when
    uint64_t d_frames_ok = 0;
    uint64_t d_frames_lost = 0;
};

} // namespace gr::otfs_isac::dsp
