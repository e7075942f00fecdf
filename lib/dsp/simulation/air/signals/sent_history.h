#pragma once

#include "dsp/simulation/air/signals/window.h"

namespace gr::otfs_isac::dsp::air {

/// What each antenna has radiated: the present window, and a stretch before it.
class SentHistory
{
public:
    SentHistory(size_t antennas, size_t history_samples)
        : d_rows(antennas, Samples(history_samples + window_samples))
    {
    }

    size_t antennas() const { return d_rows.size(); }
    size_t history_samples() const { return d_rows[0].size() - window_samples; }
    cf32* window(size_t antenna) { return d_rows[antenna].data() + history_samples(); }
    const cf32* window(size_t antenna, size_t delay_samples) const
    {
        return d_rows[antenna].data() + history_samples() - delay_samples;
    }

    /// Moves on by a block. The end of the window is stale until it is written.
    void advance()
    {
        for (Samples& row : d_rows) {
            std::copy(row.begin() + block_samples, row.end(), row.begin());
        }
    }

    /// What was not kept is taken for silence.
    void keep_at_least(size_t samples)
    {
        const size_t more = samples - std::min(samples, history_samples());
        for (Samples& row : d_rows) {
            row.insert(row.begin(), more, 0);
        }
    }

    void clear()
    {
        for (Samples& row : d_rows) {
            std::fill(row.begin(), row.end(), 0);
        }
    }

private:
    std::vector<Samples> d_rows;
};

} // namespace gr::otfs_isac::dsp::air
