#pragma once

#include "dsp/radar/refinement/residuals/echo_shapes.h"
#include "dsp/radar/refinement/residuals/signature_space.h"
#include "dsp/radar/search/dwell_taper.h"
#include "dsp/radar/search/first_stage.h"

namespace gr::otfs_isac::dsp {

/// Echoes that are at one place but have no one velocity, such as people and fans:
///
///   echo(t) = g(t) x signature(delay, sine),   with g free.
///
/// Least squares gives g, and Gauss-Newton steps on what is left give the place. That clears them
/// out of the points' way, and BodySearch fits them afterwards. The static returns' gain is one
/// more such series, if it is seen to vary.
class SpreadEchoes
{
public:
    SpreadEchoes(const DwellLayout& layout, EchoShapes& shapes, SignatureSpace& space,
                 DwellTaper& taper);

    /// Once a dwell, with the space empty. `static_responses` is ChannelSounder's, or null.
    void start(const ArrayModel& array, const Illumination& illumination, double noise_power,
               const cf32* static_responses);

    size_t size() const { return d_echoes.size(); }
    /// Its Doppler means nothing.
    const Position& position(size_t index) const { return d_echoes[index]; }

    /// The residual's energy along Doppler near a position, beyond what so many tones explain.
    double energy_beyond(const Position& position, size_t tones);
    /// False if there is no room, or if the beam changed within the dwell.
    bool add(const Position& position);
    /// Puts them all back, but not the gain.
    void clear();
    /// One step of every place. Removes an echo that has run into another. Returns the energy by
    /// which the step is expected to lower the residual.
    double step();

    /// The energy that an echo has in its highest row within limits::glint_rows of a Doppler.
    double energy(size_t index, double doppler);
    /// Its highest row.
    FirstStage::Peak peak(size_t index);

private:
    const cf32* series(size_t index) const { return d_space.series(d_gains + index); }
    void remove(size_t index);
    bool gain_varies(const cf32* static_responses);
    void make_signatures(const Position& position);
    double step_one(size_t index);

    const DwellLayout& d_layout;
    EchoShapes& d_shapes;
    SignatureSpace& d_space;
    DwellTaper& d_taper;
    const ArrayModel* d_array = nullptr;
    const Illumination* d_illumination = nullptr;
    double d_noise = 0;
    size_t d_gains = 0; ///< The space's first signatures, which are the static returns'
    std::vector<Position> d_echoes;

    AlignedVector<cf32> d_over_lags;
    std::vector<cf32> d_over_pairs;
    AlignedVector<cf32> d_signatures; ///< The signature, and its slopes in delay and in the sine
    AlignedVector<cf32> d_series;
};

} // namespace gr::otfs_isac::dsp
