#pragma once

#include <cstddef>
#include <optional>

namespace gr::otfs_isac::dsp {

/// What the front end met in one dwell. The floor is the power that it could not explain. Figures
/// are empty where nothing was measured.
struct FrontEndStatus {
    bool active = false;                   ///< Whether it changed or left out any frame
    std::optional<double> leakage_db;      ///< Leakage and other strong returns, over the floor
    double cancelled_db = 0;               ///< How far the floor fell through what was taken out
    std::optional<double> floor_rise_db;   ///< The floor, over its part that ignores the leakage
    double time_lost = 0;                  ///< The share of samples weighted down or left out
    double band_lost = 0;                  ///< The share of the sample rate under notches
    std::optional<double> phase_noise_deg; ///< Taken out within frames, rms
    size_t tones = 0;                      ///< The most notched at once, off the carrier
    size_t gain_steps = 0;                 ///< That were undone

    template <typename Field>
    void for_each_field(const Field& field) const
    {
        field("active", active);
        field("leakage_db", leakage_db);
        field("cancelled_db", cancelled_db);
        field("floor_rise_db", floor_rise_db);
        field("time_lost", time_lost);
        field("band_lost", band_lost);
        field("phase_noise_deg", phase_noise_deg);
        field("tones", tones);
        field("gain_steps", gain_steps);
    }
};

} // namespace gr::otfs_isac::dsp
