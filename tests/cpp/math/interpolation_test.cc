#include "dsp/math/interpolation.h"

#include <gtest/gtest.h>

namespace gr::otfs_isac::dsp {
namespace {

TEST(Interpolation, AWindowedSincDelaysAToneInItsBandAndStopsOneOutside)
{
    const auto response = [](double cycles) {
        cf64 sum = 0;
        for (int tap = -15; tap <= 16; ++tap) {
            sum += windowed_sinc(tap - 0.3, 0.6, 16, 6) * std::polar(1.0, two_pi * cycles * tap);
        }
        return sum;
    };
    // Kaiser's formula gives 63 dB for beta = 6, beyond 0.06 cycles from the band's edge.
    EXPECT_LT(std::abs(response(0.2) - std::polar(1.0, two_pi * 0.2 * 0.3)), 1e-3);
    EXPECT_LT(std::abs(response(0.4)), 1e-3);
}

TEST(Interpolation, AParabolasPeakIsExactAndALineHasNone)
{
    const auto parabola = [](double x) { return 5 - (x - 0.3) * (x - 0.3); };
    EXPECT_NEAR(parabola_peak(parabola(-1), parabola(0), parabola(1)), 0.3, 1e-12);
    EXPECT_EQ(parabola_peak(1, 2, 3), 0);
}

} // namespace
} // namespace gr::otfs_isac::dsp
