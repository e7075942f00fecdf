#pragma once

#include "dsp/radar/sounding/block_correlations.h"
#include "dsp/radar/sounding/placed_echo.h"

#include <optional>

namespace gr::otfs_isac::dsp {

/// Takes an echo's terms out of a dwell's block correlations.
class EchoSubtractor
{
public:
    EchoSubtractor(const DwellLayout& layout, BlockCorrelations& correlations, size_t threads);

    /// With each block's own data, so that the data sidelobes go too. It is exact to first order in
    /// the Doppler within a block.
    void subtract(const PlacedEcho& echo, const Terms& weights);
    /// With the dwell's mean data: ten times faster, but the data sidelobes stay.
    void subtract_peak(const PlacedEcho& echo, const Terms& weights);

private:
    struct Worker {
        Fft fft;
        std::array<AlignedVector<cf32>, 4> lines;
        AlignedVector<cf32> shapes; ///< [shape][tx][rx][lag], of the mean data
        std::optional<long> walk_steps;
    };
    /// Spectra [tx][tx][bin] that an echo's filter acts on, and the weight of each.
    struct Source {
        const cf32* sent;
        const cf32* moment;
        cf32 on_sent;
        cf32 on_moment;
    };

    PlacedEcho::ByShape by_shape(const PlacedEcho& echo, const Terms& weights, size_t at) const;
    void add_response(const PlacedEcho& echo, const PlacedEcho::ByShape& weights, double walked,
                      const Source& source, cf32* values, Worker& worker) const;

    const DwellLayout& d_layout;
    BlockCorrelations& d_correlations;
    std::vector<Worker> d_workers;
};

} // namespace gr::otfs_isac::dsp
