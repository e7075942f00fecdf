#pragma once

#include "dsp/link/framing/frame_format.h"
#include "dsp/link/model/rows.h"
#include "dsp/link/sync/sample_history.h"
#include "dsp/math/fft.h"
#include "dsp/math/kernels/vectors.h"
#include "dsp/waveform/modulator.h"

namespace gr::otfs_isac::dsp {

/// Looks for one pattern's pilots at every start sample of a stretch, and every carrier offset.
/// Each antenna's pilots are correlated over a whole body, and their powers are added.
class FrameSearch
{
public:
    struct Find {
        int64_t body_start; ///< By one strong path
        double carrier_bins;
    };

    /// Stands for a pattern, to look for the whole of a training frame.
    static constexpr size_t training = FrameFormat::patterns;

    /// `format` must outlive the search.
    FrameSearch(const FrameFormat& format, double max_carrier_offset_hz);

    /// How many start samples one stretch covers, and how many samples it reads.
    size_t starts() const { return d_starts; }
    size_t span() const { return d_fft.size(); }

    /// Reads the stretch. False if it is silent.
    bool load(const SampleHistory& history, int64_t first);

    /// Noise alone gives a find in about one call of a hundred.
    std::optional<Find> find(size_t pattern);

private:
    struct Peak {
        double ratio = 0; ///< To the threshold
        size_t start = 0;
    };

    void make_templates(size_t pattern);
    void add_power(const cf32* correlation, size_t row);
    Peak strongest(size_t row, double threshold);

    const FrameFormat& d_format;
    size_t d_body_samples;
    Fft d_fft;
    size_t d_starts;
    size_t d_carrier_step; ///< In bins of the transform
    size_t d_carrier_steps;
    /// With few pilots, it also tries half samples, and the antennas as one beam.
    bool d_is_thorough;
    Modulator d_modulator;
    size_t d_template_pattern = training + 1;
    size_t d_template_slots = 0;
    int64_t d_first = 0;
    Rows<cf32> d_templates;
    Rows<float> d_powers;
    AlignedVector<cf32> d_spectrum; ///< Twice over, so that any shift is contiguous
    AlignedVector<float> d_inverse_noise;
    AlignedVector<cf32> d_product;
    AlignedVector<cf32> d_correlation;
    AlignedVector<cf32> d_beam;
    std::vector<uint32_t> d_bins;
    std::vector<cf32> d_pilots;
    std::vector<cf32> d_training_data;
    std::vector<uint8_t> d_training_owners;
    std::vector<uint8_t> d_owners;
    std::vector<cf32*> d_frames;
};

} // namespace gr::otfs_isac::dsp
