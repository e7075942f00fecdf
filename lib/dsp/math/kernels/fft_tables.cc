#include "dsp/math/kernels/fft_tables.h"

#include <cmath>
#include <stdexcept>
#include <string>
#include <utility>

namespace gr::otfs_isac::dsp {
namespace {

cf32 root_of_unity(size_t power, size_t order)
{
    return unit_phasor(-double(power) / double(order));
}

} // namespace

cf32 unit_phasor(double turns)
{
    return cf32(std::polar(1.0, two_pi * (turns - std::round(turns))));
}

FftTables::FftTables(size_t points, size_t vector_lanes)
    : size(points), lanes(vector_lanes), rows(points / vector_lanes)
{
    if (size < min_size || (size & (size - 1)) != 0) {
        throw std::invalid_argument("FFT size " + std::to_string(size) +
                                    " is not a power of two from " + std::to_string(min_size));
    }
    for (size_t span = rows; span > 1; span /= passes.back().radix) {
        Pass pass{span == 4 || span == 16 ? 4U : 8U, span, {}};
        for (size_t butterfly = 0; butterfly < span / pass.radix; ++butterfly) {
            for (size_t leg = 0; leg < pass.radix; ++leg) {
                pass.twiddles.push_back(root_of_unity(butterfly * leg, span));
            }
        }
        passes.push_back(std::move(pass));
    }

    lane_twiddles.resize(2 * size);
    for (size_t frequency = 0; frequency < rows; ++frequency) {
        size_t row = 0;
        size_t digits = frequency;
        for (const Pass& pass : passes) {
            row += digits % pass.radix * (pass.span / pass.radix);
            digits /= pass.radix;
        }
        row_of_frequency.push_back(row);
        for (size_t lane = 0; lane < lanes; ++lane) {
            const cf32 twiddle = root_of_unity(frequency * lane, size);
            lane_twiddles[2 * row * lanes + lane] = twiddle.real();
            lane_twiddles[(2 * row + 1) * lanes + lane] = twiddle.imag();
        }
    }
}

} // namespace gr::otfs_isac::dsp
