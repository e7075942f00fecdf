#pragma once

#include "dsp/math/fft.h"
#include "dsp/radar/map/block_correlation.h"
#include "dsp/radar/sounding/dwell_layout.h"

#include <array>

namespace gr::otfs_isac::dsp {

/// The sums of BlockCorrelations over one stretch of a block.
///
/// The stretch is cut into segments. Each stream is transformed once a segment, the cross-spectra
/// of all segments are summed, and one inverse FFT a pair gives the lags. The result does not
/// depend on the samples that lie beyond those lags. Each thread needs its own.
class PieceCorrelator
{
public:
    /// Where the sums are added, in the forms of BlockCorrelations.
    struct Sums {
        cf32* received;
        cf32* sent;
        cf32* moment;
        cf64* gram;
        bool accumulate; ///< If false, they are overwritten
    };

    explicit PieceCorrelator(const DwellLayout& layout);

    /// The streams must be finite this far past the stretch.
    size_t reach_samples() const { return d_tables.size; }

    /// `tx` and `rx` point at the stretch's first sample, whose time in the moment is `first_time`.
    void correlate(const cf32* const* tx, const cf32* const* rx, size_t count, double first_time,
                   const Sums& sums);

private:
    static constexpr size_t batch_segments = 4; ///< Whose spectra stay in the cache together

    /// 1 and n at the first `count` points n, and zero after them.
    struct Window {
        AlignedVector<float> ones;
        AlignedVector<float> ramp;
        size_t count = 0;
    };

    size_t streams() const { return d_layout.rx + 2 * d_layout.tx; }
    void set_length(Window& window, size_t count) const;
    void transform_segment(const cf32* const* tx, const cf32* const* rx, size_t at, size_t count,
                           double first_time, size_t slot);
    void keep_received(const Sums& sums);
    void keep_sent(const Sums& sums);
    const cf32* lags_of(const float* spectrum, size_t count);

    const DwellLayout& d_layout;
    BlockCorrelationKernels d_kernels;
    FftTables d_tables;
    Fft d_fft;
    size_t d_row_floats;
    size_t d_window_stride; ///< Between rows of frequencies, here and next
    size_t d_stream_stride;
    size_t d_pair_stride;
    // All in the kernels' rows.
    /// For whole segments and for a block's last, so that their lengths seldom change much.
    std::array<std::array<Window, 3>, 2> d_weights;
    AlignedVector<float> d_times;
    AlignedVector<float> d_filter;
    AlignedVector<float> d_lag_scale;
    AlignedVector<float> d_windows; ///< [row][segment][tx]
    AlignedVector<float> d_streams; ///< [row][segment][received, sent, sent times time]
    AlignedVector<float> d_running;
    AlignedVector<float> d_cross; ///< [tx][stream][row]
    AlignedVector<float> d_work;
    AlignedVector<cf32> d_lags;
    AlignedVector<cf32> d_line;
};

} // namespace gr::otfs_isac::dsp
