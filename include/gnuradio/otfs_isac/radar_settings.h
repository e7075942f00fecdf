#pragma once

#include <gnuradio/otfs_isac/api.h>
#include <gnuradio/otfs_isac/front_end_settings.h>
#include <gnuradio/otfs_isac/waveform.h>

#include <complex>
#include <cstddef>
#include <vector>

namespace gr::otfs_isac {

enum class RadarMethod { coherent, paper, fft };

enum class CfarKind { cell_averaging, ordered_statistic };

/// Sizes are in resolution cells on each side of the cell under test, in delay and in Doppler.
struct CfarSettings {
    CfarKind kind = CfarKind::cell_averaging;
    size_t guard_cells = 2;
    size_t training_cells = 16;
};

/// What each channel does to the signal, as measured. An empty vector means ideal channels.
struct ChannelCalibration {
    std::vector<std::complex<double>> tx_gains;
    std::vector<std::complex<double>> rx_gains;
    std::vector<double> tx_delays_samples;
    std::vector<double> rx_delays_samples;
};

struct OTFS_ISAC_API RadarSettings {
    Waveform waveform;
    Arrays arrays;
    RadarMethod method = RadarMethod::coherent;
    double max_range_m = 0;
    double max_speed_mps = 0;
    double false_alarm_probability = 1e-6; ///< Per delay-Doppler cell, all angles together
    CfarSettings cfar;
    size_t max_targets = 64; ///< In one dwell
    size_t frames_per_dwell = 1;
    bool remove_static = false;
    double loop_delay_samples = 0;
    ChannelCalibration calibration;
    size_t threads = 1;
    /// A peak this far below a target, in its own range-velocity cell, is taken for array errors.
    double cell_dynamic_range_db = 200;
    /// Detections this close in position and in velocity are parts of one object. 0 groups nothing.
    double object_size_m = 1;
    double object_speed_mps = 4;
    FrontEndSettings front_end = {};
    /// Scales the work that a dwell's refinement may take. 0 leaves only the first stage.
    double refinement_budget = 1;

    double range_per_sample_m() const { return speed_of_light_mps / (2 * waveform.sample_rate_hz); }
    double max_delay_samples() const { return max_range_m / range_per_sample_m(); }
    /// The radial speed whose Doppler shift is one cycle a sample.
    double unit_speed_mps() const { return waveform.sample_rate_hz * waveform.wavelength_m() / 2; }
    double max_cycles_per_sample() const { return max_speed_mps / unit_speed_mps(); }
    /// The speed at which range walk during a dwell costs the search 1 dB.
    double range_walk_speed_mps() const;

    /// Throws std::invalid_argument, naming the field that is wrong.
    void validate() const;
};

} // namespace gr::otfs_isac
