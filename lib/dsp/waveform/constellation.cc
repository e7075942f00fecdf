#include "dsp/waveform/constellation.h"

#include <cmath>

namespace gr::otfs_isac::dsp {

size_t bits_per_symbol(Modulation modulation)
{
    switch (modulation) {
    case Modulation::bpsk:
        return 1;
    case Modulation::qpsk:
        return 2;
    case Modulation::qam16:
        return 4;
    case Modulation::qam64:
        return 6;
    case Modulation::qam256:
        return 8;
    }
    throw std::invalid_argument("unknown modulation");
}

std::vector<cf32> constellation(Modulation modulation)
{
    if (modulation == Modulation::bpsk) {
        return {-1.0F, 1.0F};
    }
    const size_t levels = size_t(1) << (bits_per_symbol(modulation) / 2);
    const double scale = std::sqrt(1.5 / double(levels * levels - 1));
    const auto level = [&](size_t rank) { return float(scale * (2.0 * rank + 1 - levels)); };
    const auto gray = [](size_t rank) { return rank ^ (rank >> 1); };
    std::vector<cf32> points(levels * levels);
    for (size_t real = 0; real < levels; ++real) {
        for (size_t imaginary = 0; imaginary < levels; ++imaginary) {
            points[gray(real) * levels + gray(imaginary)] = {level(real), level(imaginary)};
        }
    }
    return points;
}

} // namespace gr::otfs_isac::dsp
