#pragma once

#include "dsp/link/framing/frame_format.h"
#include "dsp/link/sync/search_stretch.h"
#include "dsp/waveform/modulator.h"

namespace gr::otfs_isac::dsp {

/// Looks for one pattern's pilots at every start sample of a stretch, and every carrier offset.
/// Each pair of antennas is correlated over a whole body, and their powers are added.
class FrameSearch
{
public:
    struct Find {
        int64_t body_start; ///< By one strong path
        double carrier_bins;
    };

    /// `narrow` correlates the middle of the band only, as little as holds 150 pilots: a quarter
    /// of the paper's. `glance` does so at whole bins of carrier offset, and not at half ones.
    enum class Depth { glance, narrow, full };

    /// Stands for a pattern, to look for the whole of a training frame.
    static constexpr size_t training = FrameFormat::patterns;

    /// `format` and `stretch` must outlive the search.
    FrameSearch(const FrameFormat& format, const SearchStretch& stretch,
                double max_carrier_offset_hz);

    const FrameFormat& format() const { return d_format; }
    bool has_narrow() const { return d_narrow_fft.size() < d_fft.size(); }

    /// The carrier offsets within `reach_bins` of a middle one.
    struct Carriers {
        double middle_bins;
        double reach_bins;
    };
    Carriers all_carriers() const { return {0, d_reach_bins}; }

    /// On all carriers, noise alone gives a find in about one call of a hundred.
    std::optional<Find> find(size_t pattern, Depth depth, const Carriers& carriers);

private:
    struct Scan {
        Fft& fft;
        size_t rows;
        std::array<double, 4> thresholds;
    };
    struct Peak {
        double ratio = 1; ///< To the threshold
        std::optional<Find> find;
    };

    size_t carrier_steps(double reach_bins) const;
    void make_templates(size_t pattern);
    Scan prepare(size_t pattern, Fft& fft);
    void add_power(const cf32* correlation, size_t row, size_t starts);
    void try_carrier(const Scan& scan, ptrdiff_t shift, Peak& best);

    const FrameFormat& d_format;
    const SearchStretch& d_stretch;
    size_t d_body_samples;
    Fft d_fft;
    Fft d_narrow_fft;
    size_t d_carrier_step; ///< In bins of the transform
    double d_reach_bins;
    /// With few pilots, it also tries half samples, and the antennas as one beam.
    bool d_is_thorough;
    Modulator d_modulator;
    size_t d_template_pattern = training + 1;
    Rows<cf32> d_templates;
    Rows<float> d_powers;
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
