#include "dsp/simulation/air/propagation/route.h"

#include <cmath>

namespace gr::otfs_isac::dsp::air {

Route::Route(const Ray& ray, const ChannelSettings& settings)
    : d_ray(ray), d_carrier_hz(settings.carrier_hz)
{
    if (ray.bistatic_range_m && settings.second_node) {
        d_node = &*settings.second_node;
        d_transmitter_m = std::polar(d_node->baseline_m, d_node->transmitter_angle_rad);
        d_first_path_m = path_m(0);
    }
}

double Route::own_turns(double time_s) const
{
    return (d_ray.doppler_hz + 0.5 * d_ray.doppler_rate_hz_per_s * time_s) * time_s;
}

double Route::angle_rad(double time_s) const
{
    return d_ray.angle_rad + d_ray.angle_rate_rad_per_s * time_s;
}

std::complex<double> Route::place_m(double time_s) const
{
    const double approach_m = 0.5 * own_turns(time_s) * speed_of_light_mps / d_carrier_hz;
    return (d_ray.bistatic_range_m.value_or(0) - approach_m) * std::polar(1.0, angle_rad(time_s));
}

double Route::path_m(double time_s) const
{
    const auto place = place_m(time_s);
    return std::abs(place) + std::abs(place - d_transmitter_m);
}

double Route::turns(double time_s) const
{
    return d_node != nullptr ? (d_first_path_m - path_m(time_s)) * d_carrier_hz / speed_of_light_mps
                             : own_turns(time_s);
}

double Route::delay_s(double time_s) const
{
    return d_ray.delay_s + d_first_path_m / speed_of_light_mps -
           (d_ray.delay_follows_doppler ? turns(time_s) / d_carrier_hz : 0);
}

double Route::departure_sine(double time_s) const
{
    if (d_node == nullptr) {
        return std::sin(angle_rad(time_s));
    }
    const double from_baseline_rad =
        std::arg((d_transmitter_m - place_m(time_s)) * std::conj(d_transmitter_m));
    return std::sin(d_node->receiver_angle_rad + from_baseline_rad);
}

double Route::arrival_sine(double time_s) const
{
    return std::sin(d_ray.arrival_rad.value_or(angle_rad(time_s)));
}

double Route::path_per_swing(double time_s) const
{
    if (d_node == nullptr) {
        return 2;
    }
    return 1 + std::cos(std::arg(place_m(time_s) - d_transmitter_m) - angle_rad(time_s));
}

} // namespace gr::otfs_isac::dsp::air
