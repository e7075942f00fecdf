#pragma once

#include "dsp/link/framing/payload_codec.h"
#include "dsp/link/paths/path_estimator.h"

#include <utility>

namespace gr::otfs_isac::dsp {

/// Receives one frame whose place is roughly known, through a channel of a few paths.
///
/// It tries the predicted channel first, and estimates one from the pilots if that fails. Between
/// attempts to decode it refines the estimate: from the pilots with the equalised data taken out
/// while the estimate is poor, and from the decoder's decisions once they are nearly right.
class PathDecoder
{
public:
    enum class Outcome { absent, pilots_only, header_only, decoded };

    /// `format` must outlive the decoder.
    PathDecoder(const FrameFormat& format, bool stop_early);

    /// The caller puts its prediction here, and afterwards finds what the frame showed.
    LinkState& state() { return d_state; }

    /// With `header_only` it stops there, and leaves a rough channel.
    Outcome decode(const SampleHistory& history, bool header_only = false);

    // These describe the last frame that had a header.
    const FrameHeader& header() const { return d_header; }
    const uint8_t* payload() const { return d_payload_codec.payload(); }
    const std::vector<cf32>& symbols() const { return d_estimates; }
    /// The mean squared distance of the symbols from the decoder's decisions.
    double error_vector_power() const { return d_error_vector_power; }

    /// Whether the last frame's channel was as the caller had predicted.
    bool was_predicted() const { return d_was_predicted; }

    /// Since the last call.
    uint64_t take_foreign_headers() { return std::exchange(d_foreign_headers, 0); }

private:
    size_t antennas(bool is_track) const { return is_track ? 1 : d_format.tx(); }
    bool accept_header(const cf32* symbols);
    bool match_header();
    bool solve_header();
    bool acquire_header();
    bool train();
    bool prediction_holds();
    double subtract_decisions();
    template <typename Attempt>
    bool equalise(double enough, const Attempt& attempt);
    bool equalise_and_decode();
    void subtract_overhead();
    bool decode_payload(bool is_predicted);
    void learn_from_payload();

    const FrameFormat& d_format;
    bool d_stop_early;
    LinkState d_state;
    LinkState d_predicted;
    FrameEqualiser d_equaliser;
    PathEstimator d_estimator;
    HeaderCodec d_header_codec;
    PayloadCodec d_payload_codec;
    FrameHeader d_header;
    bool d_was_predicted = false;
    uint64_t d_foreign_headers = 0;
    double d_error_vector_power = 0;
    std::vector<cf32> d_known; ///< Every slot: pilots, header and decisions
    std::vector<cf32> d_overhead_estimates;
    std::vector<cf32> d_estimates;
    std::vector<float> d_precisions;
    AlignedVector<cf32> d_rest;
};

} // namespace gr::otfs_isac::dsp
