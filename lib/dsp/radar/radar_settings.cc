#include "dsp/radar/model/array_model.h"

#include <gnuradio/otfs_isac/radar_settings.h>

#include <algorithm>
#include <cmath>
#include <sstream>

namespace gr::otfs_isac {
namespace {

// A target that crosses this many range cells during a dwell peaks 1 dB lower in the search.
constexpr double walk_cells_for_one_db = 0.92;
constexpr double max_aperture_wavelengths = 2048;
constexpr double max_channel_delay_samples = 32;

void require_within(const char* name, double value, double least, double most)
{
    if (!(value >= least && value <= most)) {
        std::ostringstream message;
        message << name << " is " << value << ", and must be from " << least << " to " << most;
        throw std::invalid_argument(message.str());
    }
}

double aperture(const std::vector<double>& positions)
{
    const auto [first, last] = std::minmax_element(positions.begin(), positions.end());
    return *last - *first;
}

void check_channels(const std::string& side, size_t antennas,
                    const std::vector<std::complex<double>>& gains,
                    const std::vector<double>& delays)
{
    for (const size_t count : {gains.size(), delays.size()}) {
        dsp::require(count == 0 || count == antennas,
                     "the calibration has " + std::to_string(count) + " " + side +
                         " channels, and the array has " + std::to_string(antennas));
    }
    for (const std::complex<double>& gain : gains) {
        require_within(("a calibrated " + side + " gain").c_str(), std::abs(gain), 1e-30, 1e30);
    }
    for (const double delay : delays) {
        require_within(("a calibrated " + side + " delay in samples").c_str(), delay,
                       -max_channel_delay_samples, max_channel_delay_samples);
    }
}

} // namespace

double RadarSettings::range_walk_speed_mps() const
{
    const double cell_m =
        range_per_sample_m() * double(waveform.body_samples) / double(waveform.grid_bins());
    const auto samples = double(frames_per_dwell * waveform.frame_samples());
    return walk_cells_for_one_db * cell_m * waveform.sample_rate_hz / samples;
}

void RadarSettings::validate() const
{
    waveform.validate();
    require_within("array.tx", double(arrays.tx()), 1, dsp::max_antennas);
    require_within("array.rx", double(arrays.rx()), 1, dsp::max_antennas);
    require_within("the arrays' joint aperture in wavelengths",
                   aperture(arrays.tx_positions_wavelengths) +
                       aperture(arrays.rx_positions_wavelengths),
                   0, max_aperture_wavelengths);
    // A dwell's frames are correlated as one stream, which needs no prefix.
    const size_t reach = frames_per_dwell > 1
                             ? std::max(waveform.prefix_samples, waveform.body_samples)
                             : waveform.prefix_samples;
    require_within("radar.max_range_m", max_range_m, 0,
                   (double(reach) + 0.5) * range_per_sample_m());
    require_within("radar.refinement_budget", refinement_budget, 0, 1000);
    require_within("radar.max_speed_mps", max_speed_mps, 0, unit_speed_mps() / 2 * (1 + 1e-9));
    require_within("radar.false_alarm_probability", false_alarm_probability, 1e-300, 1);
    require_within("radar.cfar_guard_cells", double(cfar.guard_cells), 0, 256);
    require_within("radar.cfar_training_cells", double(cfar.training_cells), 1, 256);
    require_within("radar.cell_dynamic_range_db", cell_dynamic_range_db, 0, 200);
    require_within("radar.max_targets", double(max_targets), 1, 1024);
    require_within("radar.frames_per_dwell", double(frames_per_dwell), 1, 65536);
    require_within("radar.loop_delay_samples", loop_delay_samples, -1e15, 1e15);
    dsp::require(method != RadarMethod::fft || (frames_per_dwell == 1 && !remove_static),
                 "radar.method fft needs frames_per_dwell = 1 and remove_static = false");
    check_channels("transmit", arrays.tx(), calibration.tx_gains, calibration.tx_delays_samples);
    check_channels("receive", arrays.rx(), calibration.rx_gains, calibration.rx_delays_samples);
}

} // namespace gr::otfs_isac
