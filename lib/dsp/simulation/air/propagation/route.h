#pragma once

#include <gnuradio/otfs_isac/channel_settings.h>

namespace gr::otfs_isac::dsp::air {

/// A ray's geometry over time.
///
/// A monostatic echo or a link path gains doppler t + rate t^2 / 2 turns of phase. A second node's
/// echo comes from P(t) = r(t) exp(j angle(t)) in that node's plane, where the transmitter is at T.
/// Its path is |P| + |P - T| long, and gains one turn for each wavelength that it shortens.
class Route
{
public:
    /// Both arguments must outlive it.
    Route(const Ray& ray, const ChannelSettings& settings);

    double turns(double time_s) const;
    double delay_s(double time_s) const;
    double departure_sine(double time_s) const;
    double arrival_sine(double time_s) const;
    /// How much the path shortens for each metre that a part swings towards the receiver.
    double path_per_swing(double time_s) const;

private:
    double own_turns(double time_s) const;
    double angle_rad(double time_s) const;
    std::complex<double> place_m(double time_s) const;
    double path_m(double time_s) const;

    const Ray& d_ray;
    double d_carrier_hz;
    const SecondNode* d_node = nullptr;
    std::complex<double> d_transmitter_m;
    double d_first_path_m = 0;
};

} // namespace gr::otfs_isac::dsp::air
