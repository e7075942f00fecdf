#pragma once

#include "dsp/radar/model/detector.h"

#include <array>

namespace gr::otfs_isac::dsp {

/// An echo is an amplitude times a signal that depends on these parameters. The signal and its
/// derivative with respect to each parameter are the echo's terms, in this order.
namespace term {
enum Index : size_t {
    signal,
    delay,   ///< Samples, in the middle of the dwell
    doppler, ///< Cycles a sample
    sine,
    walk,  ///< Change of delay over the dwell, in samples
    chirp, ///< Change of Doppler over the dwell, in bins
    count
};
} // namespace term

using Position = std::array<double, term::count>; ///< Entry term::signal is unused
using Terms = std::array<cf64, term::count>;
using TermProducts = std::array<Terms, term::count>;

/// Values at whole samples of delay on each side of an echo's own.
inline constexpr ptrdiff_t profile_reach = 40;
using Profile = std::array<cf32, 2 * profile_reach + 1>;
/// Entry k is the product of a signal k samples later with the signal itself.
using Autocorrelation = std::array<cf32, 2 * profile_reach + 1>;

/// Work, in units of one Gauss-Newton step of one echo.
struct Workload {
    double search = 0;        ///< Of one search of the residual
    double allowance = 0;     ///< For all the refinement of a dwell
    double placing = 0;       ///< Of making an echo's terms anew
    double step_products = 1; ///< Complex multiply-adds in that unit
};

class BodySearch;
class SpreadEchoes;

/// What one dwell received, less the echoes subtracted so far: the residual.
///
/// Echoes live in numbered slots. Inner products conjugate their first argument, and are scaled as
/// sums over samples and receive antennas.
class Observation
{
public:
    virtual ~Observation() = default;

    /// How much of the sent stream a frame must bring on each side.
    virtual size_t context_samples() const = 0;
    /// Adds the frame that is `index` frames into the dwell. Indices rise.
    virtual void add_frame(size_t index, const Frame& frame) = 0;
    /// Ends the adding, and returns the Gram matrix of what was sent.
    virtual const cf64* close() = 0;
    /// Readies everything below. `array` has been given that matrix, and must outlive the dwell.
    virtual void prepare(const ArrayModel& array) = 0;
    /// Forgets the dwell.
    virtual void reset() = 0;

    /// Its size is fixed from construction. Its cell widths are the dwell's, once that is closed.
    virtual const CellGrid& grid() const = 0;
    /// How many samples of each receive antenna were integrated.
    virtual double integrated_samples() const = 0;
    /// The residual's cube, valid until the next call.
    virtual const CorrelationCube& correlate() = 0;
    /// The first of those since prepare(). It lasts until the next dwell is prepared.
    virtual const CorrelationCube& first_cube() const = 0;
    /// The power per sample of noise, and of what spreads like it. No less than
    /// least_noise_power().
    virtual double noise_power() = 0;
    /// What rounding leaves of a noise-free echo has structure, so no floor may be lower than this.
    virtual double least_noise_power() const = 0;

    /// On any scale: only for telling which of two fits leaves less.
    virtual double residual_energy() = 0;

    /// The residual as the first stage sees it, and the share of a point's energy that it shows.
    struct Survey {
        const CorrelationCube& cube;
        double gain;
    };
    /// Whether the survey is tapered and free of data sidelobes. If not, it is correlate().
    virtual bool is_sounded() const = 0;
    /// Valid until the next call, or the next correlate().
    virtual Survey survey() = 0;
    /// A bound on a point's amplitude in the survey, relative to its peak, this far from it.
    virtual double survey_sidelobe(double delay, double doppler) const = 0;

    virtual Workload workload() const = 0;
    /// Null where only points can be fitted.
    virtual SpreadEchoes* spread_echoes() { return nullptr; }
    /// After a survey, and where there are spread echoes: puts them back, and hands the residual to
    /// the search that it returns. From then on survey() shows what that leaves. The arguments are
    /// BodySearch's.
    virtual BodySearch* start_bodies(double /*error_share*/, double /*ratio*/) { return nullptr; }

    /// How many of the terms are modelled.
    virtual size_t terms() const = 0;
    /// The share of the sine's derivative that its term lacks.
    virtual double omitted_slope_share() const { return 0; }
    /// Defines the slot's terms, filtered by `taps` unless that is null. The residual is unchanged.
    virtual void place(size_t slot, const Position& position, const Profile* taps) = 0;
    /// The unfiltered signal at `position`, and its delayed copies, with the residual.
    virtual Profile profile(const Position& position) = 0;
    /// Of the unfiltered signal at `position`.
    virtual Autocorrelation autocorrelation(const Position& position) = 0;
    /// Each of the slot's terms with the residual.
    virtual Terms project(size_t slot) = 0;
    /// Straight after project() on a new echo at `position`: a better place to start from. That may
    /// be a much stronger peak along its delay or Doppler line, which finds a target outside the
    /// grid from its sidelobes.
    virtual Position climb(Position position) = 0;
    /// Each term of one slot with each of another. It may be off by a few percent.
    virtual TermProducts products(size_t left, size_t right) = 0;
    /// Takes the weighted sum of the slot's terms from the residual.
    virtual void subtract(size_t slot, const Terms& weights) = 0;
};

} // namespace gr::otfs_isac::dsp
