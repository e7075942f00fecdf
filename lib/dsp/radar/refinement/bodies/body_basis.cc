#include "dsp/radar/refinement/bodies/body_basis.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/refinement/limits.h"

namespace gr::otfs_isac::dsp {

BodyBasis::BodyBasis(const DwellLayout& layout, const RadarSettings& settings,
                     const Illumination& illumination)
    : d_shapes(layout, settings, illumination), d_rows(layout.rows),
      d_values(layout.block_values()), d_memory(indices * d_values), d_cube(d_rows * d_values),
      d_noise(d_rows), d_products(indices * indices), d_projections(indices * d_rows),
      d_over_lags(layout.lags)
{
}

void BodyBasis::start(const ArrayModel& array, const TaperedDwell& dwell)
{
    d_shapes.start(array);
    d_unit = std::sqrt(dwell.noise_power * d_shapes.noise_gain());
    vectors::rotate(dwell.cube, 1 / d_unit, 0, d_cube.data(), d_cube.size());
    for (size_t at = 0; at < d_rows; ++at) {
        d_noise[at] = 1 + limits::model_leftover_share * dwell.row_energies[at] / (d_unit * d_unit);
    }
    d_modes.fill({});
    d_work = 0;
    d_static_responses = dwell.static_responses;
    d_has_gain = dwell.gain_varies;
    if (d_has_gain) {
        const double energy = vectors::dot(d_static_responses, d_static_responses, d_values).real();
        vectors::rotate(d_static_responses, 1 / std::sqrt(energy), 0,
                        d_memory.get() + gain_mode * d_values, d_values);
        measure(gain_mode);
    }
}

double BodyBasis::static_power(double delay)
{
    const size_t lags = d_over_lags.size();
    d_shapes.over_lags(delay, 0, d_over_lags.data());
    double energy = 0;
    for (size_t first = 0; d_static_responses != nullptr && first < d_values; first += lags) {
        energy += std::norm(vectors::dot(d_over_lags.data(), d_static_responses + first, lags));
    }
    return energy / (d_unit * d_unit);
}

void BodyBasis::place(size_t slot, const Position& position, double least_share)
{
    const size_t first = index(slot, 0);
    BodyShapes::Modes& modes = d_modes[slot];
    modes = d_shapes.make(position, least_share, d_memory.get() + first * d_values);
    for (size_t own = first; own < first + modes.count; ++own) {
        measure(own);
    }
}

void BodyBasis::measure(size_t index)
{
    const auto pair_with = [&](size_t other) {
        const cf64 value = vectors::dot(mode(other), mode(index), d_values);
        d_products[index * indices + other] = value;
        d_products[other * indices + index] = std::conj(value);
        add_work(d_values);
    };
    for (size_t slot = 0; slot < slots; ++slot) {
        for (size_t other = 0; other < d_modes[slot].count; ++other) {
            pair_with(BodyBasis::index(slot, other));
        }
    }
    if (d_has_gain) {
        pair_with(gain_mode);
    }
    for (size_t at = 0; at < d_rows; ++at) {
        d_projections[index * d_rows + at] = vectors::dot(mode(index), row(at), d_values);
    }
    add_work(d_rows * d_values);
}

} // namespace gr::otfs_isac::dsp
