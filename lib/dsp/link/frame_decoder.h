#pragma once

#include "dsp/link/equalisation/frame_equaliser.h"
#include "dsp/link/estimation/path_fitter.h"
#include "dsp/link/framing/payload_codec.h"
#include "dsp/link/sync/body_extractor.h"

namespace gr::otfs_isac::dsp {

/// Receives one frame whose place is roughly known.
///
/// It tries the predicted channel first, and estimates one from the pilots if that fails. Between
/// attempts to decode it refines the estimate: from the pilots with the equalised data taken out
/// while the estimate is poor, and from the decoder's decisions once they are nearly right.
class FrameDecoder
{
public:
    enum class Outcome { absent, pilots_only, header_only, decoded };

    /// `format` must outlive the decoder.
    FrameDecoder(const FrameFormat& format, bool stop_early);

    /// The caller puts its prediction here, and afterwards finds what the frame showed.
    LinkState& state() { return d_state; }

    /// With `header_only` it stops there, and leaves a rough channel.
    Outcome decode(const SampleHistory& history, bool header_only = false);

    /// The same receiver without synchronisation or estimation: the bound on what they cost.
    /// `body` is body_samples long.
    Outcome decode_known(const cf32* body, uint64_t frame, const KnownChannel& known);

    // These describe the last frame that had a header.
    const FrameHeader& header() const { return d_header; }
    const uint8_t* payload() const { return d_payload_codec.payload(); }
    const std::vector<cf32>& symbols() const { return d_estimates; }
    /// The mean squared distance of the symbols from the decoder's decisions.
    double error_vector_power() const { return d_error_vector_power; }

    uint64_t foreign_headers() const { return d_foreign_headers; }

private:
    size_t antennas(bool is_track) const { return is_track ? 1 : d_format.tx(); }
    bool accept_header(const cf32* symbols);
    bool match_header();
    bool solve_header();
    bool acquire_header();
    bool train();
    bool estimate_from_scratch(size_t known_slots);
    void recentre();
    bool prediction_holds();
    void measure_residual(const Rows<cf32>& references);
    double refine_from_pilots(size_t known_slots);
    double subtract_decisions();
    void measure_clock();
    double refine_from_decisions();
    template <typename Attempt>
    bool equalise(double enough, const Attempt& attempt);
    bool equalise_and_decode();
    void subtract_overhead();
    bool decode_payload(bool is_predicted);
    void learn_from_payload();

    const FrameFormat& d_format;
    bool d_stop_early;
    const SampleHistory* d_history = nullptr;
    LinkState d_state;
    LinkState d_predicted;
    BodyExtractor d_extractor;
    FrameEqualiser d_equaliser;
    SpreadingMap d_map;
    PathFitter d_fitter;
    HeaderCodec d_header_codec;
    PayloadCodec d_payload_codec;
    FrameHeader d_header;
    bool d_pilots_seen = false;
    uint64_t d_foreign_headers = 0;
    double d_error_vector_power = 0;
    std::vector<cf32> d_known; ///< Every slot: pilots, header and decisions
    std::vector<cf32> d_overhead_estimates;
    std::vector<cf32> d_estimates;
    std::vector<float> d_reliabilities;
    AlignedVector<cf32> d_rest;
    const Rows<cf32>* d_references = nullptr;
};

} // namespace gr::otfs_isac::dsp
