#pragma once

#include "dsp/radar/model/correlation_cube.h"

#include <array>

namespace gr::otfs_isac::dsp {

/// Room for a dwell's cubes. The first, which still holds every target, outlasts the later ones.
class CubeStore
{
public:
    explicit CubeStore(const CorrelationCube& shape) : d_latest(shape)
    {
        d_values.fill(AlignedVector<cf32>(shape.grid.cells() * shape.pairs()));
    }

    CellGrid& grid() { return d_latest.grid; }
    const CellGrid& grid() const { return d_latest.grid; }
    const CorrelationCube& latest() const { return d_latest; }
    /// Its values are null until the dwell has one.
    const CorrelationCube& first() const { return d_first; }

    void start_dwell() { d_first = {}; }
    /// Where to write the next cube.
    cf32* next()
    {
        const bool is_first = d_first.values == nullptr;
        cf32* values = d_values[is_first ? 0 : 1].data();
        d_latest.values = values;
        d_first = is_first ? d_latest : d_first;
        return values;
    }

private:
    CorrelationCube d_latest;
    CorrelationCube d_first;
    std::array<AlignedVector<cf32>, 2> d_values;
};

} // namespace gr::otfs_isac::dsp
