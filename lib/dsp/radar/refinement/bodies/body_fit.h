#pragma once

#include "dsp/radar/refinement/bodies/body_basis.h"
#include "dsp/radar/refinement/bodies/row_solver.h"

namespace gr::otfs_isac::dsp {

/// A scatterer with a place, an extent, and any spectrum over velocity.
struct Body {
    /// In one row of the tapered cube, and in units of the noise.
    struct Row {
        cf64 amount;          ///< Of its first mode, with no prior
        double variance = 1;  ///< Of that, from noise and from all else in the row
        double power = 0;     ///< Its prior
        double envelope = 0;  ///< The highest power nearby, which its other modes follow
        cf64 mean;            ///< Of its first mode, with the prior
        double misplaced = 0; ///< The surprise in its slopes, if they point to another place
        Position place{};     ///< That place
    };

    size_t slot = 0;
    Position position{}; ///< Its Doppler means nothing
    Position variance{};
    /// ChannelErrors' bounds on the share of its energy that they copy: to its own delay, and
    /// before limits::skirt, along its own direction and elsewhere.
    double copied_in_place = 0;
    double copied_in_line = 0;
    double copied_nearby = 0;
    std::vector<Row> rows;

    double peak_power() const;
    /// The row that agrees least with its place.
    size_t outlier() const;
};

/// Fits bodies to a dwell's cube by maximum likelihood. In row f, body b adds to the covariance
///
///   power_b(f) (v_0 v_0^H + sum over its other modes k of share_k v_k v_k^H).
///
/// So a body disturbs another only at speeds that they share, and only along what its extent can
/// give, and RowSolver weighs that disturbance exactly. The powers are fitted body by body, as in
/// sparse Bayesian learning, and the places by Fisher scoring. What errors between the channels
/// have copied of a stronger body's series is taken out of each body's.
class BodyFit
{
public:
    BodyFit(const DwellLayout& layout, const RadarSettings& settings,
            const Illumination& illumination);

    /// With no bodies.
    void start(const ArrayModel& array, const TaperedDwell& dwell);

    BodyBasis& basis() { return d_basis; }
    size_t size() const { return d_size; }
    bool full() const { return d_size == d_bodies.size(); }
    const Body& operator[](size_t index) const { return d_bodies[index]; }
    Body& operator[](size_t index) { return d_bodies[index]; }

    /// Whether two places are far enough apart for a body each.
    bool are_resolved(const Position& one, const Position& other);
    /// Whether a place is that far from the first `count` bodies.
    bool is_free(const Position& position, size_t count);

    /// `peak_power` is a rough one, in units of the noise.
    void add(const Position& position, double peak_power);
    void remove(size_t index);
    void fit_powers();
    /// BodyShapes::learn_band on the only body.
    void learn_band();
    /// One step of every place, with its powers after it. Returns whether any moved.
    bool step();

    /// Readies the solver for a row.
    const RowSolver& solve(size_t row) { return solve(row, nullptr, 0); }
    /// The surprise in a body's row if every other body could have as much there.
    double undisputed_surprise(const Body& body, size_t row);
    /// BodyBasis's index of each of the solver's modes.
    size_t solved_mode(size_t at) const { return d_solved[at]; }

    /// The cube less the bodies, at its own scale.
    void write_residual(cf32* out);

private:
    /// Without the first mode of `left_out`, and with at least `least_power` for the others.
    const RowSolver& solve(size_t row, const Body* left_out, double least_power);
    void place(Body& body, double peak_power);
    void fit_powers(Body& body, bool removes_copies);
    template <typename Series>
    void remove_copy(const Series& series, double share, Body& body);
    void remove_copies(const Body& stronger, Body& body);
    void admit(size_t index, size_t row, double variance);
    RowSolver::Evidence evidence(size_t index, size_t row);

    BodyBasis d_basis;
    std::array<Body, BodyBasis::slots> d_bodies;
    size_t d_size = 0;
    AlignedVector<cf32> d_signature;
    RowSolver d_solver;
    std::array<size_t, RowSolver::capacity> d_solved{};
    std::array<cf64, RowSolver::capacity> d_scratch;
};

} // namespace gr::otfs_isac::dsp
