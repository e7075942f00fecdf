#pragma once

#include "dsp/radar/model/observation.h"

namespace gr::otfs_isac::dsp {

/// Takes the echo's signal from the residual, with its derivatives, which absorb a small error in
/// its place. Returns the square root of the energy that the signal had there. Uses slot 0.
double subtract_echo(Observation& observation, const Echo& echo);

} // namespace gr::otfs_isac::dsp
