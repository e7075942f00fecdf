// Receives one frame from its own pilots, so that frames can be decoded side by side.
//
// It estimates the channel, reads the header, equalises and decodes. Only if the CRC fails does the
// loop close: the decoder's soft output becomes known signal for the estimator and the equaliser,
// round after round while the symbols improve.
#pragma once

#include "dsp/link/equalisation/fading_equaliser.h"
#include "dsp/link/equalisation/symbol_beliefs.h"
#include "dsp/link/framing/payload_codec.h"
#include "dsp/link/sync/band_extractor.h"
#include "dsp/link/sync/frame_tracker.h"

namespace gr::otfs_isac::dsp {

class TurboDecoder
{
public:
    using Formats = std::array<FrameFormat, FrameFormat::versions>;

    /// `formats` must outlive the decoder.
    TurboDecoder(const Formats& formats, size_t rx, bool stop_early);

    void decode(const std::vector<SampleHistory>& histories, const FrameForecast& forecast,
                FrameResult& result);

    /// Stops at the header, with the channel as well as the pilots and header show it.
    void probe(const std::vector<SampleHistory>& histories, const FrameForecast& forecast,
               FrameResult& result);

    /// The same rounds on the true channel of one antenna: the bound on what estimation costs.
    void decode_known(const std::vector<SampleHistory>& histories, const FrameForecast& forecast,
                      const KnownChannel& known, FrameResult& result);

private:
    using Effort = TapEstimator::Effort;

    PayloadCodec& payload_codec() { return d_payload_codecs[d_slots.format().version() - 1]; }
    bool open(const std::vector<SampleHistory>& histories, const FrameForecast& forecast,
              FrameResult& result);
    void begin(unsigned version, bool is_track);
    bool try_header(unsigned version, bool is_track);
    bool read_header();
    size_t terms_above(double power) const;
    void subtract_known();
    void update_noise();
    void update_channel(const Effort& effort);
    void settle_channel(const Effort& effort, double enough_noise);
    double noise_share() const;
    FadingEqualiser::Task task(double least_gain);
    void equalise(const FadingEqualiser::Task& task);
    bool decode_payload();
    void finish(bool is_decoded);
    void locate_paths();
    void describe_channel(bool knows_data);

    const Formats& d_formats;
    bool d_stop_early;
    std::array<HeaderCodec, FrameFormat::versions> d_header_codecs;
    std::array<PayloadCodec, FrameFormat::versions> d_payload_codecs;
    BandExtractor d_extractor;
    BurstBlanker d_blanker;
    FadingChannel d_channel;
    NoiseModel d_noise;
    TapEstimator d_estimator;
    SlotMap d_slots;
    FadingEqualiser d_equaliser;
    SymbolBeliefs d_beliefs;
    Rows<cf32> d_residuals;
    std::vector<float> d_arriving_variances;
    std::vector<cf32> d_header_estimates;

    const FrameForecast* d_forecast = nullptr;
    FrameResult* d_result = nullptr;
    const KnownChannel* d_true_channel = nullptr;
    bool d_seeks_bursts = true;
};

} // namespace gr::otfs_isac::dsp
