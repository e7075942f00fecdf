#pragma once

#include "dsp/radar/refinement/group_step.h"
#include "dsp/radar/refinement/work_budget.h"

namespace gr::otfs_isac::dsp {

/// One echo that has been subtracted from the observation.
struct Component {
    size_t slot = 0;
    Position anchor{}; ///< Where its terms were made
    Position offset{}; ///< From there to the estimate: small enough for the terms to span
    cf64 amplitude;
    TermProducts products{}; ///< Of its own terms
    Position variance{};     ///< Of each parameter, for a noise power of 1
    double own_share = 1;    ///< Of its energy, which its neighbours' signals cannot stand in for
    double threshold = 0;    ///< The energy that it needs in order to be believed
    double restraint = 0;    ///< As in GroupStep::Member. It grows with each step that overshoots.
    Position last_change{};  ///< In cells
    bool fresh = true;       ///< Added or shaped since the last search
    bool converges = true;   ///< Its last fit with its neighbours ended with a negligible step
    bool settled = false;    ///< Its last step was negligible
    /// A component that a filter has spread in delay has free taps in place of a fitted delay.
    bool shaped = false;
    Profile taps{};

    Position position() const;
    double unit_energy() const { return products[term::signal][term::signal].real(); }
    double energy() const { return std::norm(amplitude) * unit_energy(); }
};

/// How far apart two positions are, in resolution cells.
struct Separation {
    double delay = 0; ///< Signed
    double doppler = 0;
    double sine = 0;
};

/// The least-squares fit of echoes to an observation, by Gauss-Newton steps on
///
///   |received - sum over echoes of amplitude * signal(delay, Doppler, sine, walk, chirp)|^2.
///
/// Neighbours that overlap step together. Distant echoes meet only through their data sidelobes,
/// and take turns, so that the work grows in proportion to their number. Every step is paid from
/// the budget, and fitting stops where it is when that is used up.
class EchoFit
{
public:
    EchoFit(size_t capacity, WorkBudget& budget);

    void start(Observation& observation, const ArrayModel& array);

    const std::vector<Component>& components() const { return d_components; }
    bool full() const { return d_free_slots.empty(); }
    Separation separation(const Position& from, const Position& to) const;
    /// A bound on the correlation between echoes at two positions.
    double overlap(const Position& one, const Position& other) const;

    /// Subtracts an echo near `position` if the residual holds nearly `threshold` of energy there.
    bool add(const Position& position, double threshold);
    /// Fits the newest component and its close neighbours until they agree.
    void join_neighbours();
    void remove(size_t index);
    /// Gives a component free taps.
    void shape(size_t index);

    /// After the observation's own model has changed, which changes every component's products.
    void refresh();
    void mark_searched();
    /// Refits everything, and removes what then falls below its threshold.
    void settle();

private:
    struct Group {
        std::array<size_t, GroupStep::max_members> members{};
        size_t size = 0;
    };

    /// Of those not yet visited; of all.
    Group group_around(size_t index);
    Group group_of(size_t index);
    bool is_distinct(const Component& component) const;
    bool is_free(const Component& component, size_t parameter) const;
    double cell(size_t parameter) const;
    /// Returns the energy by which the step is expected to lower the residual.
    double step(const Group& group, const Terms* first_projection = nullptr);
    void take_step(const Group& group);
    void restrain_if_reversing(Component& component, const Position& change) const;
    void refit(size_t index);
    void move(Component& component, cf64 amplitude, const Position& offset);
    void anchor(Component& component, const Position& position);
    void relocate(Component& component, const Position& position, cf64 amplitude);
    void try_split(size_t main, size_t companion);
    double update_taps(Component& component);
    bool prune();

    Observation* d_observation = nullptr;
    const ArrayModel* d_array = nullptr;
    std::vector<Component> d_components;
    std::vector<size_t> d_free_slots;
    std::vector<bool> d_visited;
    size_t d_capacity;
    double d_noise = 0;
    WorkBudget& d_budget;
    GroupStep d_step;
};

} // namespace gr::otfs_isac::dsp
