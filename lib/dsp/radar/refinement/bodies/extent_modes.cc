#include "dsp/radar/refinement/bodies/extent_modes.h"

#include "dsp/math/types.h"

#include <algorithm>
#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

// Antenna positions come through floats, so nodes this near, beside their spread, are one.
constexpr double coincident_share = 1e-4;

} // namespace

ExtentModes::ExtentModes(size_t nodes) : d_nodes(nodes), d_values(max_modes * nodes) {}

// Stieltjes' procedure: x times the last polynomial, made orthogonal to all before it.
void ExtentModes::start()
{
    const size_t count = d_nodes.size();
    double total = 0;
    for (const Node& node : d_nodes) {
        total += node.power;
    }
    for (Node& node : d_nodes) {
        node.power /= total;
    }
    const auto product = [&](const double* one, const double* other) {
        double sum = 0;
        for (size_t node = 0; node < count; ++node) {
            sum += d_nodes[node].power * one[node] * other[node];
        }
        return sum;
    };
    std::fill_n(d_values.begin(), count, 1.0);
    for (d_modes = 1; d_modes < max_modes; ++d_modes) {
        double* next = &d_values[d_modes * count];
        for (size_t node = 0; node < count; ++node) {
            next[node] = d_nodes[node].x * value(d_modes - 1, node);
        }
        const double whole = std::sqrt(product(next, next));
        for (size_t lower = 0; lower < d_modes; ++lower) {
            const double part = product(&d_values[lower * count], next);
            for (size_t node = 0; node < count; ++node) {
                next[node] -= part * value(lower, node);
            }
        }
        const double norm = std::sqrt(product(next, next));
        if (!(norm > coincident_share * whole)) {
            return;
        }
        std::transform(next, next + count, next, [norm](double own) { return own / norm; });
    }
}

double ExtentModes::slope() const
{
    double deviation = 0;
    for (size_t node = 0; d_modes > 1 && node < d_nodes.size(); ++node) {
        deviation += d_nodes[node].power * d_nodes[node].x * value(1, node);
    }
    return two_pi * deviation;
}

ExtentModes::Shares ExtentModes::shares(double deviation) const
{
    Shares shares{};
    for (const double offset : {0.5, 1.5, 2.5, 3.5}) { // The midpoint rule on a Gaussian
        std::array<cf64, max_modes> amounts{};
        for (size_t node = 0; node < d_nodes.size(); ++node) {
            const cf64 turned =
                std::polar(d_nodes[node].power, two_pi * d_nodes[node].x * offset * deviation);
            for (size_t mode = 0; mode < d_modes; ++mode) {
                amounts[mode] += turned * value(mode, node);
            }
        }
        for (size_t mode = 0; mode < d_modes; ++mode) {
            shares[mode] += std::exp(-offset * offset / 2) * std::norm(amounts[mode]);
        }
    }
    std::transform(shares.begin(), shares.end(), shares.begin(),
                   [own = shares[0]](double share) { return share / own; });
    return shares;
}

} // namespace gr::otfs_isac::dsp
