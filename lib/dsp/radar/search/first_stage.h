#pragma once

#include "dsp/radar/search/peak_search.h"

namespace gr::otfs_isac::dsp {

/// Detection that fits nothing: the peaks of an observation's survey that pass a CFAR test and are
/// no sidelobes of stronger ones. Its cost and its floor do not depend on the scene.
///
/// The floor is the upper quartile of the training cells at the peak's own angle. Each range and
/// velocity gives at most one peak, so errors between the channels make no ghosts in angle.
class FirstStage
{
public:
    struct Peak {
        Position position{};
        double energy = 0;      ///< Of a point that peaks as high
        double lobe_energy = 0; ///< With all its Doppler lobe
        Position deviation{};
        double floor = 0;    ///< The noise power around it
        bool is_firm = true; ///< It reaches the whole threshold
    };

    FirstStage(const RadarSettings& settings, const CellGrid& grid, size_t capacity,
               ThreadPool& pool);

    /// Of the observation's residual, strongest first. Valid until the next call. A caller
    /// with a better test of its own may ask for peaks that reach only a share of the threshold.
    std::vector<Peak>& detect(const Dwell& dwell, double threshold_share = 1);
    /// The last call's strongest beam in each cell, over its floor.
    const std::vector<float>& map() const { return d_search.map(); }
    /// And its highest floor of any direction, over the lowest.
    double floor_contrast() const { return d_search.floor_contrast(); }

private:
    bool is_sidelobe(const Dwell& dwell, const CellGrid& grid, const Position& position,
                     double energy) const;
    void test(const Dwell& dwell, const Observation::Survey& survey, const PeakSearch::Peak& peak,
              double threshold_share);

    PeakSearch d_search;
    std::vector<Peak> d_peaks;
};

} // namespace gr::otfs_isac::dsp
