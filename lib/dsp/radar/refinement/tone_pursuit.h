#pragma once

#include "dsp/math/interpolation.h"

#include <array>

namespace gr::otfs_isac::dsp {

/// A stretch of untapered Doppler rows, in which a tone at x rows is a multiple of 1 / (x - row).
using ToneRows = std::array<cf64, 17>;

/// The energy that is left once the strongest tone has been taken out so many times: a quick and
/// rough answer to whether a few points could explain the rows.
inline double energy_beyond_tones(ToneRows rows, size_t tones)
{
    constexpr size_t steps = 16; // To a row, which leaves at most 0.3% of a tone
    const auto place = [](size_t step) { return (double(step) + 0.5) / steps - 0.5; };
    for (size_t tone = 0; tone < tones; ++tone) {
        double highest = 0;
        double best = place(0);
        cf64 amplitude = 0;
        for (size_t step = 0; step < steps * rows.size(); ++step) {
            cf64 match = 0;
            double unit = 0;
            for (size_t row = 0; row < rows.size(); ++row) {
                const double shape = 1 / (place(step) - double(row));
                match += shape * rows[row];
                unit += shape * shape;
            }
            if (std::norm(match) > highest * unit) {
                highest = std::norm(match) / unit;
                best = place(step);
                amplitude = match / unit;
            }
        }
        for (size_t row = 0; row < rows.size(); ++row) {
            rows[row] -= amplitude / (best - double(row));
        }
    }
    double energy = 0;
    for (const cf64& value : rows) {
        energy += std::norm(value);
    }
    return energy;
}

} // namespace gr::otfs_isac::dsp
