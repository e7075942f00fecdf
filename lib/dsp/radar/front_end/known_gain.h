#pragma once

#include "dsp/math/types.h"

#include <optional>

namespace gr::otfs_isac::dsp {

/// Undoes changes of gain that the caller knows of: y' = y 10^((g0 - g) / 20), where g0 is the gain
/// of the dwell's first frame.
class KnownGain
{
public:
    static constexpr double max_gain_db = 300;

    KnownGain(size_t receivers, size_t frame_samples);

    /// Holds from the next frame on. Throws std::invalid_argument beyond max_gain_db either way.
    void set(double gain_db);
    /// `rx` itself while the gain is the dwell's first. Valid until the next call.
    const cf32* const* undo(const cf32* const* rx);
    /// How often the gain has changed in this dwell.
    size_t steps() const { return d_steps; }
    void start_dwell();

private:
    std::vector<AlignedVector<cf32>> d_copies;
    std::vector<cf32*> d_streams;
    double d_gain_db = 0;
    double d_last_gain_db = 0;
    std::optional<double> d_first_gain_db;
    size_t d_steps = 0;
};

} // namespace gr::otfs_isac::dsp
