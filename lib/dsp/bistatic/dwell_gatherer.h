// A second node's way from its antennas to a radar's input. The link's receiver decodes each frame,
// and the transmitter's own code rebuilds what every antenna sent. A dwell of such frames is held
// with the samples as they came, since their clock is known well only once the dwell is whole.
#pragma once

#include "dsp/bistatic/antenna_combiner.h"
#include "dsp/bistatic/frame_resampler.h"
#include "dsp/bistatic/frame_sounder.h"
#include "dsp/link/framing/frame_builder.h"
#include "dsp/link/receiver.h"

namespace gr::otfs_isac::dsp {

/// A frame that passed its CRC, with the link receiver's rough view of it.
struct HeardFrame {
    uint64_t frame = 0;
    int64_t origin = 0; ///< The input sample nearest to its start
    bool is_track = false;
    double carrier_offset_hz = 0;
    double clock_offset_ppm = 0;
    double snr_db = 0;
};

class DwellGatherer
{
public:
    /// Called for each dwell with a good frame. Until it returns, sound() and align() serve them.
    using Sink = std::function<void(const std::vector<HeardFrame>&)>;

    /// `link` is for one antenna, which is a beam of the `rx`.
    DwellGatherer(const ReceiverSettings& link, size_t rx, size_t frames_per_dwell,
                  size_t subbands);

    void process(const cf32* const* samples, size_t count, const Sink& sink);
    /// At the stream's end.
    void flush(const Sink& sink);

    const Receiver& receiver() const { return d_receiver; }
    const FrameSounder& sounder() const { return d_sounder; }
    /// The middle of what sound() looks at, in samples from a frame's start.
    double sounding_centre() const;

    /// The response of frame `index` of the dwell, as FrameSounder gives it.
    double sound(size_t index, const FrameClock& clock, cf32* response);

    /// That frame as a radar takes it: `sent` with `context` samples on each side, zero where a
    /// neighbour was lost. A track mode frame is rebuilt as if the first antenna alone had sent it.
    void align(size_t index, const FrameClock& clock, size_t context, cf32* const* sent,
               cf32* const* received);

private:
    Receiver::Sink link_sink(const Sink& sink);
    void decode(const Sink& sink);
    int64_t origin_of(const FrameReport& report) const;
    void take(const FrameReport& report, const Sink& sink);
    void end_dwell(const Sink& sink);
    cf32* rebuilt(uint64_t frame, size_t antenna);
    bool holds(int64_t origin) const;
    size_t sounding_start() const;

    Waveform d_waveform;
    size_t d_tx;
    size_t d_frames_per_dwell;
    int64_t d_history_samples;
    int64_t d_decoded_to = 0;
    AntennaCombiner d_combiner;
    Receiver d_receiver;
    FrameBuilder d_builder;
    FrameResampler d_resampler;
    FrameSounder d_sounder;
    std::vector<SampleHistory> d_histories;
    std::vector<cf32> d_first_antenna;
    /// A dwell and a neighbour on each side, by frame number modulo their count.
    AlignedVector<cf32> d_rebuilt;
    std::vector<std::optional<uint64_t>> d_rebuilt_frames;
    std::vector<HeardFrame> d_dwell;
    AlignedVector<cf32> d_samples;
    std::vector<cf32*> d_received; ///< Scratch: each antenna's row of those
    AlignedVector<cf32> d_combined;
    std::vector<const cf32*> d_sounded; ///< What was sent
    std::vector<cf32*> d_targets;
};

} // namespace gr::otfs_isac::dsp
