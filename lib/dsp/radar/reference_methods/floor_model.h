#pragma once

#include "dsp/radar/model/array_model.h"
#include "dsp/radar/model/correlation_cube.h"

namespace gr::otfs_isac::dsp {

/// The law of a cube's cells where there is no target.
///
/// They hold noise, and the data's own sidelobes from every echo. Both are nearly Gaussian, with
/// covariance G across the senders and some R across the receivers. The sidelobes are coherent
/// across receivers, so the noncoherent sum has N_T * N_R looks in noise, N_T beside one strong
/// echo, and fewer again when the senders are correlated. R is therefore measured.
class FloorModel
{
public:
    explicit FloorModel(size_t rx);

    /// `power` is the cube's noncoherent map.
    void fit(const CorrelationCube& cube, const float* power, const ArrayModel& array);

    /// The mean of the map away from its peaks. If it is zero, nothing else here has a meaning.
    double level() const { return d_level; }
    /// The shape of the Gamma law with the map's mean and variance.
    double looks() const { return d_looks; }
    /// The multiple of a floor from `cells` training cells that the map exceeds with `probability`.
    double threshold(double probability, double cells) const;
    /// The mean of the angle spectrum in this direction.
    double beam_level(const ArrayModel& array, double sine) const;
    /// The power per sample in the quietest directions. It is the noise alone if the echoes come
    /// from fewer directions than there are receivers, and otherwise more.
    double quietest_power() const { return d_quietest_power; }

private:
    void measure_covariance(const CorrelationCube& cube, const float* power, double sent_energy);
    void find_quietest_power(const ArrayModel& array);

    size_t d_rx;
    std::vector<float> d_sampled_powers;
    std::vector<cf64> d_covariance; ///< R, as power per sample
    std::vector<cf64> d_inverse;
    double d_level = 0;
    double d_looks = 1;
    double d_tail_looks = 1;
    double d_tail_share = 1;
    double d_quietest_power = 0;
};

} // namespace gr::otfs_isac::dsp
