#include "dsp/bistatic/antenna_combiner.h"

#include "dsp/math/kernels/vectors.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

/// The beam steps within frames. Over so many pieces, the data moves it by under -60 dB.
constexpr double beam_memory = 1 - 1.0 / 16;

} // namespace

AntennaCombiner::AntennaCombiner(size_t rx) : d_sums(rx), d_weights(rx)
{
    // Unequal, so that no plane wave starts in a null.
    for (size_t antenna = 0; antenna < rx; ++antenna) {
        d_weights[antenna] = std::pow(0.5F, float(antenna));
    }
}

void AntennaCombiner::mix(const cf32* const* antennas, size_t count, cf32* output) const
{
    vectors::mix(antennas, d_weights.size(), d_weights.data(), &output, 1, count, false);
}

void AntennaCombiner::combine(const cf32* const* antennas, size_t count, cf32* output)
{
    mix(antennas, count, output);
    double energy = 0;
    for (size_t antenna = 0; antenna < d_sums.size(); ++antenna) {
        d_sums[antenna] =
            beam_memory * d_sums[antenna] + vectors::dot(antennas[antenna], output, count);
        energy += std::norm(d_sums[antenna]);
    }
    if (!std::isnormal(energy)) {
        std::fill(d_sums.begin(), d_sums.end(), 0);
        return;
    }
    for (size_t antenna = 0; antenna < d_sums.size(); ++antenna) {
        d_weights[antenna] = cf32(d_sums[antenna] / std::sqrt(energy));
    }
    mix(antennas, count, output);
}

} // namespace gr::otfs_isac::dsp
