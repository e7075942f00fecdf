#pragma once

#include <array>
#include <cstddef>
#include <vector>

namespace gr::otfs_isac::dsp {

/// What a small offset d along one axis does to an echo. It multiplies the echo by exp(j 2 pi x d),
/// where x is frequency for a delay, and an antenna pair's position for a sine:
///
///   exp(j 2 pi x d) = sum over modes m of c_m(d) p_m(x),
///
/// with p_m the polynomials that are orthonormal under the echo's power at each x.
class ExtentModes
{
public:
    /// Enough to leave -60 dB of an offset of one cell.
    static constexpr size_t max_modes = 8;
    using Shares = std::array<double, max_modes>;

    explicit ExtentModes(size_t nodes);

    /// Sets each node's x and power, and then call start().
    void set(size_t node, double x, double power) { d_nodes[node] = {x, power}; }
    void start();

    /// Fewer than max_modes if x has fewer distinct values.
    size_t modes() const { return d_modes; }
    double value(size_t mode, size_t node) const { return d_values[mode * d_nodes.size() + node]; }
    /// c_1(d) / c_0(d) is j d times this, for a small offset.
    double slope() const;
    /// The mean of |c_m|^2 over that of |c_0|^2, for offsets of this standard deviation.
    Shares shares(double deviation) const;

private:
    struct Node {
        double x = 0;
        double power = 0;
    };

    std::vector<Node> d_nodes; ///< After start(), the powers sum to 1
    std::vector<double> d_values;
    size_t d_modes = 0;
};

} // namespace gr::otfs_isac::dsp
