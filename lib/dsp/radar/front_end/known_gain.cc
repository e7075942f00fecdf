#include "dsp/radar/front_end/known_gain.h"

#include "dsp/math/kernels/vectors.h"

namespace gr::otfs_isac::dsp {

KnownGain::KnownGain(size_t receivers, size_t frame_samples)
    : d_copies(receivers, AlignedVector<cf32>(frame_samples))
{
    for (AlignedVector<cf32>& copy : d_copies) {
        d_streams.push_back(copy.data());
    }
}

void KnownGain::set(double gain_db)
{
    require(std::abs(gain_db) <= max_gain_db, "a known gain must be from -300 to 300 dB");
    d_gain_db = gain_db;
}

const cf32* const* KnownGain::undo(const cf32* const* rx)
{
    if (!d_first_gain_db) {
        d_first_gain_db = d_last_gain_db = d_gain_db;
    }
    d_steps += d_gain_db != d_last_gain_db ? 1 : 0;
    d_last_gain_db = d_gain_db;
    if (d_gain_db == *d_first_gain_db) {
        return rx;
    }
    const cf32 scale = float(std::pow(10.0, (*d_first_gain_db - d_gain_db) / 20));
    for (size_t r = 0; r < d_streams.size(); ++r) {
        vectors::mix(&rx[r], 1, &scale, &d_streams[r], 1, d_copies[r].size(), false);
    }
    return d_streams.data();
}

void KnownGain::start_dwell()
{
    d_first_gain_db.reset();
    d_steps = 0;
}

} // namespace gr::otfs_isac::dsp
