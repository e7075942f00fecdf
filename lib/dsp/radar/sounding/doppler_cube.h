#pragma once

#include "dsp/radar/sounding/slow_time.h"

namespace gr::otfs_isac::dsp {

/// A sounded dwell over Doppler, antenna pair and lag: the layout's rows of all the kept lags.
///
/// It has no data sidelobes, so an echo in it is a plain product of a series over the rows and a
/// signature over the pairs and lags. It is far smaller than the blocks, and all fits work on it.
class DopplerCube
{
public:
    /// The most series that one call takes.
    static constexpr size_t max_series = 16;

    DopplerCube(const DwellLayout& layout, ThreadPool& pool);

    /// Transforms the sounded blocks, less their static returns if those are removed.
    void fill(BlockCorrelations& correlations, const SlowTime& slow_time);

    /// [tx][rx][lag]. The rows follow each other.
    const cf32* row(size_t index) const { return &d_values[index * d_layout.block_values()]; }
    /// The rows of each series that static removal has projected out.
    size_t removed() const { return d_removed; }
    const cf32* removed(size_t index) const { return &d_removed_rows[index * d_layout.rows]; }

    /// signatures[n] = the sum over rows of conj(series[n][row]) times the row.
    void gather(const cf32* series, size_t count, cf32* signatures);
    /// Adds `sign` times the product of each series with its signature.
    void add(float sign, const cf32* series, size_t count, const cf32* signatures);
    /// Copies the searched grid out of `rows`, which has this cube's shape.
    void crop(const cf32* rows, float scale, cf32* out) const;

private:
    struct Worker {
        Fft fft;
        AlignedVector<cf32> columns; ///< [lag of a batch][block]
        AlignedVector<cf32> rows;    ///< [lag of a batch][row]
        std::vector<cf32*> parts;    ///< [row]
    };

    void fill_columns(BlockCorrelations& correlations, const SlowTime& slow_time, size_t first,
                      Worker& worker);
    template <typename Body>
    void for_each_part(const Body& body);

    const DwellLayout& d_layout;
    ThreadPool& d_pool;
    std::vector<Worker> d_workers;
    AlignedVector<cf32> d_values;
    AlignedVector<cf32> d_weights;
    size_t d_removed = 0;
    AlignedVector<cf32> d_removed_rows;
};

} // namespace gr::otfs_isac::dsp
