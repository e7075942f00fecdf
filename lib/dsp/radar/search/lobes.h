#pragma once

#include "dsp/math/interpolation.h"

#include <array>

namespace gr::otfs_isac::dsp {

/// The peaks of a tapered line of powers that are neither noise nor a stronger peak's sidelobes.
class Lobes
{
public:
    static constexpr size_t capacity = 12;

    struct Lobe {
        double place = 0; ///< In steps of the line
        double peak = 0;
        double energy = 0; ///< The sum of the powers that lie nearest to it, less the floor
        double centre = 0; ///< The mean place of those that join it with no gap
    };

    /// `sidelobe(steps)` bounds a peak's amplitude so far from it, relative to the peak's own.
    template <typename Sidelobe>
    Lobes(const float* powers, size_t count, double floor, double threshold,
          const Sidelobe& sidelobe)
    {
        while (d_count < d_lobes.size()) {
            Lobe best{0, threshold};
            for (size_t at = 1; at + 1 < count; ++at) {
                const auto masks = [&](const Lobe& stronger) {
                    const double apart = double(at) - stronger.place;
                    return std::abs(apart) < 1 || powers[at] < sidelobe_margin * stronger.peak *
                                                                   std::pow(sidelobe(apart), 2);
                };
                if (powers[at] > best.peak &&
                    powers[at] >= std::max(powers[at - 1], powers[at + 1]) &&
                    std::none_of(begin(), end(), masks)) {
                    // A tapered peak is nearly Gaussian, so its logarithm is a parabola.
                    const auto level = [&](size_t step) { return std::log(powers[step] + floor); };
                    best = {double(at) + parabola_peak(level(at - 1), level(at), level(at + 1)),
                            powers[at]};
                }
            }
            if (best.peak == threshold) {
                break;
            }
            d_lobes[d_count++] = best;
        }
        // 95% of the noise is under this.
        const auto is_echo = [&](size_t at) { return at < count && powers[at] > 3 * floor; };
        for (size_t at = 0; at < count && d_count > 0; ++at) {
            nearest(at).energy += is_echo(at) ? powers[at] - floor : 0;
        }
        for (size_t index = 0; index < d_count; ++index) {
            Lobe& lobe = d_lobes[index];
            const auto is_own = [&](size_t at) { return is_echo(at) && &nearest(at) == &lobe; };
            auto at = size_t(std::lround(lobe.place));
            while (is_own(at - 1)) {
                --at;
            }
            lobe.centre = lobe.place;
            for (double sum = 0; is_own(at); ++at) {
                sum += powers[at] - floor;
                lobe.centre += (double(at) - lobe.centre) * (powers[at] - floor) / sum;
            }
        }
    }

    /// Strongest peak first.
    const Lobe* begin() const { return d_lobes.data(); }
    const Lobe* end() const { return d_lobes.data() + d_count; }

private:
    /// The sidelobes of two peaks may add in phase.
    static constexpr double sidelobe_margin = 4;

    Lobe& nearest(size_t at)
    {
        return *std::min_element(
            d_lobes.data(), d_lobes.data() + d_count, [at](const Lobe& one, const Lobe& other) {
                return std::abs(one.place - double(at)) < std::abs(other.place - double(at));
            });
    }

    std::array<Lobe, capacity> d_lobes{};
    size_t d_count = 0;
};

} // namespace gr::otfs_isac::dsp
