#pragma once

#include "dsp/radar/sounding/doppler_cube.h"

namespace gr::otfs_isac::dsp {

/// Signatures over pairs and lags that may have any series over time, and so are projected out of
/// every row of the cube. With V the signatures and D = V (V^H V)^-1 their duals:
///
///   series = D^H row,   residual = row - V series.
///
/// The cube is brought up to date when it is next read, so a run of changes costs one projection.
class SignatureSpace
{
public:
    static constexpr size_t capacity = 12;

    SignatureSpace(const DwellLayout& layout, DopplerCube& cube);

    /// For a cube that has just been filled.
    void clear();
    size_t size() const { return d_size; }
    /// Counts the changes to the signatures.
    size_t version() const { return d_version; }

    /// Where to write a signature, [tx][rx][lag]. Index size() adds one.
    cf32* rewrite(size_t index);
    void remove(size_t index);
    /// The cube, to add to.
    DopplerCube& change();

    /// The cube, with the signatures projected out. The functions below hold after it.
    DopplerCube& residual();
    const cf32* signature(size_t index) const { return &d_signatures[index * d_values]; }
    const cf32* dual(size_t index) const { return &d_duals[index * d_values]; }
    const cf32* series(size_t index) const { return &d_series[index * d_rows]; }
    /// The share of a signature's energy that the others cannot stand in for.
    double own_share(size_t index) const { return d_own_shares[index]; }

    /// Only the duals and the shares, which is cheaper than residual().
    void update_duals();

private:
    void put_back();

    DopplerCube& d_cube;
    size_t d_values;
    size_t d_rows;
    size_t d_size = 0;
    size_t d_version = 0;
    bool d_has_duals = true;
    bool d_is_projected = true;
    AlignedVector<cf32> d_signatures;
    AlignedVector<cf32> d_duals;
    AlignedVector<cf32> d_series;
    AlignedVector<cf32> d_step;
    std::array<double, capacity> d_own_shares{};
};

} // namespace gr::otfs_isac::dsp
