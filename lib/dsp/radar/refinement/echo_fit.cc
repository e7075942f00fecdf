#include "dsp/radar/refinement/echo_fit.h"

#include "dsp/math/interpolation.h"
#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/model/line_peak.h"
#include "dsp/radar/refinement/delay_taps.h"
#include "dsp/radar/refinement/limits.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace gr::otfs_isac::dsp {
namespace {

// Energies below are in units of the noise power, and distances in resolution cells.
constexpr double farthest_from_anchor = 0.06;
// Terms stand in for a moved echo with an error of about this times its energy times distance^4.
constexpr double curvature_error = 3;
constexpr double tolerated_error = 1;
// Echoes step together out to three cells along an axis, and at once within two.
constexpr double least_group_overlap = 0.1;
constexpr double close_overlap = 0.15;
// Two equal echoes in phase, 0.3 to 0.9 cells apart, leave this share beside one fitted between
// them.
constexpr double least_companion_share = 1e-4;
constexpr double most_companion_share = 0.05;
// Walk and chirp are worth fitting only for an echo so strong that their mismatch could be seen.
constexpr double least_energy_for_motion = 300;
// The first look at a candidate is a little off its peak, and sees this share of it at least.
constexpr double first_look_share = 0.85;
constexpr double negligible_energy = 0.05;
constexpr double settled_taps_energy = 10;
// The products of two echoes cost about this much of a step.
constexpr double pair_cost = 0.15;
// Halves a lone echo's step.
constexpr double least_restraint = 1;
// The way to a close pair is a curved valley, and steps along it may raise the residual a little.
constexpr double tolerated_rise = 0.05;
constexpr int max_sweeps = 8;
constexpr int max_group_steps = 12;

// Full steps on a model that fits shrink fast. If they do not, more of them will not help.
class Progress
{
public:
    bool stalls(double gain, bool partial)
    {
        d_slow_steps += !partial && gain > d_last_gain / 4 ? 1 : 0;
        d_last_gain = partial ? INFINITY : gain;
        return d_slow_steps >= 3;
    }

private:
    double d_last_gain = INFINITY;
    int d_slow_steps = 0;
};

Terms weights_of(cf64 amplitude, const Position& offset)
{
    Terms weights;
    for (size_t index = 0; index < term::count; ++index) {
        weights[index] = index == term::signal ? amplitude : amplitude * offset[index];
    }
    return weights;
}

} // namespace

Position Component::position() const
{
    Position sum;
    std::transform(anchor.begin(), anchor.end(), offset.begin(), sum.begin(), std::plus<>());
    return sum;
}

EchoFit::EchoFit(size_t capacity, WorkBudget& budget)
    : d_visited(capacity), d_capacity(capacity), d_budget(budget)
{
    d_components.reserve(capacity);
    d_free_slots.reserve(capacity);
}

void EchoFit::start(Observation& observation, const ArrayModel& array)
{
    d_observation = &observation;
    d_array = &array;
    d_components.clear();
    d_free_slots.clear();
    for (size_t slot = d_capacity; slot > 0; --slot) {
        d_free_slots.push_back(slot - 1);
    }
}

double EchoFit::cell(size_t parameter) const
{
    const CellGrid& grid = d_observation->grid();
    switch (parameter) {
    case term::doppler:
        return grid.bin_cycles * grid.rows_per_cell;
    case term::sine:
        return d_array->cell_width();
    case term::chirp:
        return 4 * grid.rows_per_cell * grid.rows_per_cell;
    case term::walk:
        return 3 * grid.columns_per_cell * grid.rows_per_cell;
    default:
        return grid.columns_per_cell;
    }
}

Separation EchoFit::separation(const Position& from, const Position& to) const
{
    return {(to[term::delay] - from[term::delay]) / cell(term::delay),
            std::abs(to[term::doppler] - from[term::doppler]) / cell(term::doppler),
            std::abs(std::remainder(to[term::sine] - from[term::sine], d_array->period())) /
                cell(term::sine)};
}

double EchoFit::overlap(const Position& one, const Position& other) const
{
    const Separation apart = separation(one, other);
    const double in_plane = sinc_envelope(apart.delay) * sinc_envelope(apart.doppler);
    // A sparse array has high lobes anywhere, which only its true pattern shows.
    const bool matters = in_plane > least_group_overlap && d_array->tells_angle();
    return in_plane *
           std::max(sinc_envelope(apart.sine),
                    matters ? d_array->similarity(one[term::sine], other[term::sine]) : 0);
}

EchoFit::Group EchoFit::group_around(size_t index)
{
    Group group{{index}, 1};
    d_visited[index] = true;
    for (size_t member = 0; member < group.size; ++member) {
        const Position position = d_components[group.members[member]].position();
        for (size_t other = 0; other < d_components.size() && group.size < group.members.size();
             ++other) {
            if (!d_visited[other] &&
                overlap(position, d_components[other].position()) > least_group_overlap) {
                d_visited[other] = true;
                group.members[group.size++] = other;
            }
        }
    }
    return group;
}

EchoFit::Group EchoFit::group_of(size_t index)
{
    std::fill(d_visited.begin(), d_visited.end(), false);
    return group_around(index);
}

// Whether static removal and the spread echoes leave enough of it to fit.
bool EchoFit::is_distinct(const Component& component) const
{
    return component.unit_energy() >
           (component.shaped
                ? 0
                : limits::least_own_share * d_array->echo_energy(component.anchor[term::sine]));
}

bool EchoFit::is_free(const Component& component, size_t parameter) const
{
    // Deep in static removal's notch, Doppler trades against amplitude without bound.
    const double over_notch = d_observation->grid().over_notch(component.position()[term::doppler]);
    switch (parameter) {
    case term::delay:
        return !component.shaped;
    case term::doppler:
        return over_notch > 0.5;
    case term::sine:
        return d_array->tells_angle();
    default:
        return over_notch > 1 && component.energy() > least_energy_for_motion * d_noise;
    }
}

void EchoFit::anchor(Component& component, const Position& position)
{
    d_budget.spend(d_observation->workload().placing);
    component.anchor = position;
    component.offset = {};
    d_observation->place(component.slot, position, component.shaped ? &component.taps : nullptr);
    component.products = d_observation->products(component.slot, component.slot);
}

void EchoFit::move(Component& component, cf64 amplitude, const Position& offset)
{
    double distance = 0;
    Position position = component.anchor;
    for (size_t parameter = term::delay; parameter < term::count; ++parameter) {
        distance += std::pow(offset[parameter] / cell(parameter), 2);
        position[parameter] += offset[parameter];
    }
    const double energy = std::norm(amplitude) * component.unit_energy();
    const double error_share = curvature_error * distance * distance +
                               d_observation->omitted_slope_share() *
                                   limits::offset_share(offset[term::sine] / cell(term::sine));
    const bool spanned = distance < farthest_from_anchor * farthest_from_anchor &&
                         energy * error_share < tolerated_error * d_noise;
    Terms change = weights_of(spanned ? amplitude : 0, offset);
    const Terms before = weights_of(component.amplitude, component.offset);
    std::transform(change.begin(), change.end(), before.begin(), change.begin(), std::minus<>());
    if (spanned || component.amplitude != 0.0) {
        d_observation->subtract(component.slot, change);
    }
    component.offset = offset;
    component.amplitude = amplitude;
    if (!spanned) {
        anchor(component, position);
        d_observation->subtract(component.slot, weights_of(amplitude, {}));
    }
    component.settled = component.settled && spanned;
}

double EchoFit::step(const Group& group, const Terms* first_projection)
{
    const auto size = double(group.size);
    d_budget.spend(size + pair_cost * size * (size - 1) / 2);
    for (size_t index = 0; index < group.size; ++index) {
        const Component& component = d_components[group.members[index]];
        GroupStep::Member& member = d_step.member(index);
        const bool is_new = first_projection != nullptr && index == 0;
        member.projections = is_new ? *first_projection : d_observation->project(component.slot);
        member.amplitude = is_new ? member.projections[term::signal] / component.unit_energy()
                                  : component.amplitude;
        for (size_t parameter = term::delay; parameter < term::count; ++parameter) {
            const bool fitted = parameter < d_observation->terms() && is_free(component, parameter);
            member.cells[parameter] = fitted ? cell(parameter) : 0;
        }
        member.restraint = component.restraint;
        d_step.products(index, index) = component.products;
        for (size_t other = 0; other < index; ++other) {
            d_step.products(other, index) =
                d_observation->products(d_components[group.members[other]].slot, component.slot);
        }
    }
    const double gain = d_step.solve(group.size, d_noise);
    for (size_t index = 0; index < group.size; ++index) {
        Component& component = d_components[group.members[index]];
        const GroupStep::Member& member = d_step.member(index);
        component.variance = member.variance;
        component.own_share = member.own_share;
        // Other groups' next steps disturb this one by a small part of what they gain.
        component.settled = gain < d_noise;
    }
    if (gain > negligible_energy * d_noise || first_projection != nullptr) {
        take_step(group);
    }
    return gain;
}

// A step of a group is taken back if it leaves clearly more than before.
void EchoFit::take_step(const Group& group)
{
    const bool is_risky = group.size > 1;
    const double left_before = is_risky ? d_observation->residual_energy() : 0;
    std::array<std::pair<Position, cf64>, GroupStep::max_members> before{};
    for (size_t index = 0; index < group.size; ++index) {
        Component& component = d_components[group.members[index]];
        const GroupStep::Member& member = d_step.member(index);
        before[index] = {component.position(), component.amplitude};
        restrain_if_reversing(component, member.change);
        Position offset;
        std::transform(member.change.begin(), member.change.end(), component.offset.begin(),
                       offset.begin(), std::plus<>());
        move(component, component.amplitude + member.amplitude_change, offset);
    }
    if (is_risky && d_observation->residual_energy() > (1 + tolerated_rise) * left_before) {
        for (size_t index = 0; index < group.size; ++index) {
            Component& component = d_components[group.members[index]];
            relocate(component, before[index].first, before[index].second);
            component.restraint = 2 * component.restraint + least_restraint;
        }
    }
}

// Where the model does not fit, the curvature is greater than Gauss and Newton take it for, and
// their steps swing to and fro. Rounding would then decide where they end.
void EchoFit::restrain_if_reversing(Component& component, const Position& change) const
{
    double along = 0;
    double last = 0;
    for (size_t parameter = term::delay; parameter < term::count; ++parameter) {
        const double cells = change[parameter] / cell(parameter);
        along += cells * component.last_change[parameter];
        last += std::pow(std::exchange(component.last_change[parameter], cells), 2);
    }
    if (along < -last / 2 && last > farthest_from_anchor * farthest_from_anchor) {
        component.restraint = 2 * component.restraint + least_restraint;
    } else if (along > 0) {
        component.restraint /= 8;
    }
}

// Returns the energy that new taps could explain.
double EchoFit::update_taps(Component& component)
{
    const Position position = component.position();
    const Profile leftover = d_observation->profile(position);
    const Profile change = solve_taps(d_observation->autocorrelation(position), leftover,
                                      cell(term::delay), d_observation->integrated_samples());
    d_budget.spend(2);
    const double gain = vectors::dot(leftover.data(), change.data(), change.size()).real();
    if (gain > settled_taps_energy * d_noise) {
        d_observation->subtract(component.slot, weights_of(-component.amplitude, component.offset));
        vectors::add_scaled(change.data(), cf32(1.0 / component.amplitude), component.taps.data(),
                            change.size());
        anchor(component, position);
        d_observation->subtract(component.slot, weights_of(component.amplitude, {}));
    }
    return gain;
}

void EchoFit::refit(size_t index)
{
    const Group group = group_of(index);
    Progress progress;
    for (int round = 0; round < max_group_steps && !d_budget.exhausted(); ++round) {
        d_noise = d_observation->noise_power();
        const double gain = step(group);
        d_components[index].converges = gain < d_noise;
        if (gain < d_noise || progress.stalls(gain, d_step.partial())) {
            return;
        }
    }
}

bool EchoFit::add(const Position& position, double threshold)
{
    Component component;
    component.slot = d_free_slots.back();
    component.threshold = threshold;
    anchor(component, position);
    Terms projection = d_observation->project(component.slot);
    if (!is_distinct(component) || !(std::norm(projection[term::signal]) >
                                     first_look_share * threshold * component.unit_energy())) {
        d_budget.spend(0.5);
        return false;
    }
    if (const Position better = d_observation->climb(position); better != position) {
        d_budget.spend(2);
        anchor(component, better);
        projection = d_observation->project(component.slot);
    }
    d_free_slots.pop_back();
    d_components.push_back(component);
    d_noise = d_observation->noise_power();
    step({{d_components.size() - 1}, 1}, &projection);
    return true;
}

// Until an echo and its close neighbours agree, what they leave over looks like more echoes.
void EchoFit::join_neighbours()
{
    const size_t newest = d_components.size() - 1;
    const auto is_close = [&](const Component& other) {
        return overlap(d_components[newest].anchor, other.position()) > close_overlap;
    };
    if (std::any_of(d_components.begin(), d_components.end() - 1, is_close)) {
        refit(newest);
    }
    for (size_t main = 0; main < newest && !d_budget.exhausted(); ++main) {
        try_split(main, newest);
    }
}

void EchoFit::relocate(Component& component, const Position& position, cf64 amplitude)
{
    d_observation->subtract(component.slot, weights_of(-component.amplitude, component.offset));
    anchor(component, position);
    component.amplitude = amplitude;
    component.last_change = {};
    component.settled = false;
    d_observation->subtract(component.slot, weights_of(amplitude, {}));
}

// Two close echoes in phase look like one with a faint companion, and no step leads from there to
// the truth. So start again from two halves, and keep whichever leaves less.
void EchoFit::try_split(size_t main, size_t companion)
{
    Component& strong = d_components[main];
    Component& faint = d_components[companion];
    const Position centre = strong.position();
    const Position beside = faint.position();
    const Separation apart = separation(centre, beside);
    const double cells = std::hypot(apart.delay, apart.doppler, apart.sine);
    const double share = faint.energy() / strong.energy();
    if (strong.shaped || !(std::abs(cells - 1.5) < 1 && share > least_companion_share &&
                           share < most_companion_share)) {
        return;
    }
    const std::array<cf64, 2> amplitudes{strong.amplitude, faint.amplitude};
    const double left_before = d_observation->residual_energy();
    std::array<Position, 2> halves{centre, centre};
    for (const size_t parameter : {term::delay, term::doppler, term::sine}) {
        const double period = parameter == term::sine ? d_array->period() : INFINITY;
        const double quarter_cell =
            std::remainder(beside[parameter] - centre[parameter], period) / (4 * cells);
        halves[0][parameter] -= quarter_cell;
        halves[1][parameter] += quarter_cell;
    }
    const cf64 half = amplitudes[0] / (2 * sinc(0.25));
    relocate(strong, halves[0], half);
    relocate(faint, halves[1], half);
    strong.restraint = faint.restraint = 0;
    refit(companion);
    if (!(d_observation->residual_energy() < left_before)) {
        relocate(strong, centre, amplitudes[0]);
        relocate(faint, beside, amplitudes[1]);
        step(group_of(companion));
    }
}

void EchoFit::remove(size_t index)
{
    const Component& component = d_components[index];
    d_observation->subtract(component.slot, weights_of(-component.amplitude, component.offset));
    d_free_slots.push_back(component.slot);
    d_components.erase(d_components.begin() + ptrdiff_t(index));
}

void EchoFit::shape(size_t index)
{
    Component& component = d_components[index];
    component.shaped = true;
    component.restraint = 0;
    component.fresh = true;
    component.taps = {};
    component.taps[profile_reach] = 1;
    update_taps(component);
}

// Removes the least believable member of each group. The others may recover without it.
bool EchoFit::prune()
{
    const size_t before = d_components.size();
    std::fill(d_visited.begin(), d_visited.end(), false);
    const auto merit = [&](size_t index) {
        const Component& component = d_components[index];
        return is_distinct(component)
                   ? component.own_share * component.energy() / component.threshold
                   : 0;
    };
    for (size_t index = 0; index < before; ++index) {
        if (!d_visited[index]) {
            const Group group = group_around(index);
            const size_t weakest = *std::min_element(
                group.members.begin(), group.members.begin() + group.size,
                [&](size_t one, size_t other) { return merit(one) < merit(other); });
            if (!(merit(weakest) >= 1)) {
                d_components[weakest].threshold = INFINITY;
            }
        }
    }
    for (size_t index = before; index > 0; --index) {
        if (std::isinf(d_components[index - 1].threshold)) {
            remove(index - 1);
        }
    }
    return d_components.size() < before;
}

void EchoFit::refresh()
{
    for (Component& component : d_components) {
        component.products = d_observation->products(component.slot, component.slot);
        d_budget.spend(pair_cost);
    }
    for (size_t index = d_components.size(); index-- > 0;) {
        if (!is_distinct(d_components[index])) {
            remove(index);
        }
    }
}

void EchoFit::mark_searched()
{
    for (Component& component : d_components) {
        component.fresh = false;
    }
}

void EchoFit::settle()
{
    int sweeps = 0;
    Progress progress;
    while (!d_components.empty() && !d_budget.exhausted()) {
        d_noise = d_observation->noise_power();
        bool settled = true;
        double gain = 0;
        for (Component& component : d_components) {
            const double taps_gain = component.shaped ? update_taps(component) : 0;
            settled = settled && taps_gain <= settled_taps_energy * d_noise;
            gain += taps_gain;
        }
        std::fill(d_visited.begin(), d_visited.end(), false);
        for (size_t index = 0; index < d_components.size(); ++index) {
            if (!d_visited[index] && !d_budget.exhausted()) {
                gain += step(group_around(index));
            }
            settled = settled && d_components[index].settled;
        }
        if ((settled || progress.stalls(gain, false) || ++sweeps >= max_sweeps) && !prune()) {
            return;
        }
    }
    prune();
}

} // namespace gr::otfs_isac::dsp
