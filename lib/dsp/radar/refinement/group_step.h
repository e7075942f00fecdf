#pragma once

#include "dsp/radar/model/observation.h"

namespace gr::otfs_isac::dsp {

/// One damped Gauss-Newton step on a group of overlapping echoes:
///
///   (Re J^H J + damping) change = Re J^H residual,
///
/// where J holds each echo's signal, and its amplitude times its derivative in each free parameter.
/// The damping is a prior of one cell, which holds still whatever the data cannot tell.
class GroupStep
{
public:
    static constexpr size_t max_members = 8;

    struct Member {
        Terms projections{}; ///< Of its terms with the residual
        cf64 amplitude;      ///< As it is expected to be
        Position cells{};    ///< The width of a cell in each parameter; zero for a fixed one

        double restraint = 0; ///< Marquardt's damping of its parameters, over their curvature

        // What solve() gives.
        cf64 amplitude_change;
        Position change{};
        Position variance{};  ///< For a noise power of 1
        double own_share = 0; ///< Of its energy, which the others' signals cannot stand in for
    };

    Member& member(size_t index) { return d_members[index]; }
    /// To be filled for left <= right.
    TermProducts& products(size_t left, size_t right) { return d_products[left][right]; }

    /// For the first `size` members. Returns the energy by which the residual is expected to fall.
    /// Products that allow no step give zero, and no change.
    double solve(size_t size, double noise_power);
    /// Whether that step was cut, by restraint or for being too long to trust.
    bool partial() const { return d_shortened || d_restrained; }

private:
    static constexpr size_t max_unknowns = max_members * (term::count + 1);

    /// A real unknown adds `factor` times one term of one member.
    struct Unknown {
        size_t member;
        size_t term;
        cf64 factor;
    };

    void list_unknowns(size_t size);
    double curvature(size_t row, size_t column) const;
    bool invert(size_t count, double noise_power, double* inverse) const;

    std::array<Member, max_members> d_members;
    std::array<std::array<TermProducts, max_members>, max_members> d_products{};
    std::array<Unknown, max_unknowns> d_unknowns{};
    size_t d_amplitudes = 0; ///< The first unknowns: two for each member
    size_t d_count = 0;
    bool d_shortened = false;
    bool d_restrained = false;
    std::array<double, max_unknowns * max_unknowns> d_covariance{};
    std::array<double, 4 * max_members * max_members> d_amplitude_covariance{};
};

} // namespace gr::otfs_isac::dsp
