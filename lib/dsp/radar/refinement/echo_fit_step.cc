// One damped Gauss-Newton step on a group of overlapping echoes.
#include "dsp/radar/refinement/echo_fit.h"

#include <Eigen/Cholesky>

#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t unknowns_per_echo = term::count + 1;
constexpr int max_unknowns = 8 * unknowns_per_echo;
using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, 0, max_unknowns, max_unknowns>;
using Vector = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, max_unknowns, 1>;

// A real unknown adds `factor` times one term of one member.
struct Unknown {
    size_t member;
    size_t term;
    cf64 factor;
};

Matrix inverse(const Matrix& matrix)
{
    return Eigen::LDLT<Matrix>(matrix).solve(Matrix::Identity(matrix.rows(), matrix.cols()));
}

} // namespace

double EchoFit::step(const Group& group, const Terms* first_projection)
{
    std::array<Unknown, max_unknowns> unknowns;
    std::array<Terms, max_group> projections;
    Eigen::Index count = 0;
    const auto member_at = [&](size_t member) -> Component& {
        return d_components[group.members[member]];
    };
    // The amplitudes come first, two real parts for each member.
    for (size_t member = 0; member < group.size; ++member) {
        const double scale = 1 / std::sqrt(member_at(member).unit_energy());
        unknowns[count++] = {member, term::signal, {scale, 0}};
        unknowns[count++] = {member, term::signal, {0, scale}};
    }
    const Eigen::Index amplitudes = count;
    std::array<cf64, max_group> expected;
    for (size_t member = 0; member < group.size; ++member) {
        const Component& component = member_at(member);
        const bool fresh = first_projection != nullptr && member == 0;
        projections[member] = fresh ? *first_projection : d_observation->project(component.slot);
        expected[member] = fresh ? projections[member][term::signal] / component.unit_energy()
                                 : component.amplitude;
        for (size_t parameter = term::delay; parameter < d_observation->terms(); ++parameter) {
            if (is_free(component, parameter)) {
                unknowns[count++] = {member, parameter, expected[member] * cell(parameter)};
            }
        }
    }

    Matrix curvature(count, count);
    Vector gradient(count);
    for (size_t left = 0; left < group.size; ++left) {
        for (size_t right = left; right < group.size; ++right) {
            const TermProducts products =
                left == right
                    ? member_at(left).products
                    : d_observation->products(member_at(left).slot, member_at(right).slot);
            for (Eigen::Index p = 0; p < count; ++p) {
                for (Eigen::Index q = 0; q < count && unknowns[p].member == left; ++q) {
                    if (unknowns[q].member == right) {
                        curvature(p, q) = curvature(q, p) =
                            (std::conj(unknowns[p].factor) *
                             products[unknowns[p].term][unknowns[q].term] * unknowns[q].factor)
                                .real();
                    }
                }
            }
        }
    }
    for (Eigen::Index p = 0; p < count; ++p) {
        const Unknown& unknown = unknowns[p];
        gradient(p) =
            (std::conj(unknown.factor) * projections[unknown.member][unknown.term]).real();
        // Damping holds still whatever the data cannot tell, and leaves the solution unbiased.
        curvature(p, p) += 1e-6 * curvature(p, p) + (p < amplitudes ? 0 : d_noise);
    }
    const Matrix covariance = inverse(curvature);
    const Matrix amplitude_covariance = inverse(curvature.topLeftCorner(amplitudes, amplitudes));
    Vector change = covariance * gradient;
    if (!change.allFinite()) {
        return 0;
    }
    // A step too long to trust is shortened, and the amplitudes are refitted to what is left of it.
    const Eigen::Index places = count - amplitudes;
    const double longest = change.tail(places).cwiseAbs().maxCoeff();
    d_shortened = longest > largest_step;
    if (d_shortened) {
        change.tail(places) *= largest_step / longest;
        const Vector rest = gradient.head(amplitudes) -
                            curvature.topRightCorner(amplitudes, places) * change.tail(places);
        change.head(amplitudes) = amplitude_covariance * rest;
    }
    const double gain = change.dot(gradient);

    for (size_t member = 0; member < group.size; ++member) {
        Component& component = member_at(member);
        cf64 amplitude = component.amplitude;
        Position offset = component.offset;
        for (Eigen::Index p = 0; p < count; ++p) {
            const Unknown& unknown = unknowns[p];
            if (unknown.member == member && p < amplitudes) {
                amplitude += change(p) * unknown.factor;
            } else if (unknown.member == member) {
                offset[unknown.term] += change(p) * cell(unknown.term);
                component.variance[unknown.term] =
                    covariance(p, p) * std::pow(cell(unknown.term), 2) / 2;
            }
        }
        // Other groups' next steps disturb this one by a small part of what they gain.
        component.settled = gain < d_noise;
        if (gain > negligible_energy * d_noise || component.amplitude == 0.0) {
            move(component, amplitude, offset);
        }
        const auto own = Eigen::Index(2 * member);
        component.own_energy = component.energy() / amplitude_covariance(own, own);
    }
    return gain;
}

} // namespace gr::otfs_isac::dsp
