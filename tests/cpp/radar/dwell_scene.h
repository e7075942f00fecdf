#pragma once

#include "dsp/radar/refinement/residuals/dwell_observation.h"

#include "random_samples.h"

#include <functional>

namespace gr::otfs_isac::dsp {

/// A 2 x 2 dwell of white signals in unit noise. Echoes are added sample by sample.
struct DwellScene {
    static constexpr size_t antennas = 2;
    static constexpr size_t frame_samples = 1088;
    static constexpr size_t context = 1024;
    static constexpr size_t slots = 16;

    explicit DwellScene(size_t frames = 32) : samples(frames * frame_samples)
    {
        settings.waveform = {28e9, 30.72e6, 64, 16, 1024, 64};
        settings.arrays = {{-0.25, 0.25}, {-0.5, 0.5}};
        settings.frames_per_dwell = frames;
        settings.max_range_m = 48 * settings.range_per_sample_m();
        settings.max_speed_mps = 24 * bin_cycles() * settings.unit_speed_mps();
        settings.false_alarm_probability = 1e-8;
        for (unsigned antenna = 0; antenna < antennas; ++antenna) {
            tx.push_back(random_samples(samples + 2 * context, 1 + antenna));
            rx.push_back(random_samples(samples, 11 + antenna));
        }
    }

    double bin_cycles() const { return 1 / double(samples); }
    /// Of an echo with this SNR, over the dwell and the receive antennas.
    double energy(double snr_db) const { return std::pow(10, snr_db / 10) * antennas * samples; }

    /// `wobble` gives the echo's phase at a time from 0 to 1.
    void add_echo(size_t delay, double bins, double sine, double snr_db,
                  const std::function<double(double)>& wobble = {})
    {
        const double amplitude = std::pow(10, snr_db / 20) / std::sqrt(double(antennas));
        for (size_t n = 0; n < samples; ++n) {
            const double time = double(n) / double(samples);
            const double phase = two_pi * bins * time + (wobble ? wobble(time) : 0);
            for (size_t pair = 0; pair < antennas * antennas; ++pair) {
                const double place = settings.arrays.tx_positions_wavelengths[pair / antennas] +
                                     settings.arrays.rx_positions_wavelengths[pair % antennas];
                rx[pair % antennas][n] +=
                    tx[pair / antennas][context + n - delay] *
                    cf32(std::polar(amplitude, phase + two_pi * place * sine));
            }
        }
    }

    template <typename Stage>
    void feed(Stage& stage) const
    {
        for (size_t at = 0; at < samples; at += frame_samples) {
            const std::array<const cf32*, antennas> sent{&tx[0][context + at],
                                                         &tx[1][context + at]};
            const std::array<const cf32*, antennas> received{&rx[0][at], &rx[1][at]};
            stage.add_frame(at / frame_samples, {sent.data(), received.data()});
        }
    }

    size_t samples;
    RadarSettings settings;
    std::vector<std::vector<cf32>> tx;
    std::vector<std::vector<cf32>> rx;
};

/// The scene as a detector gets it.
struct ObservedDwell {
    explicit ObservedDwell(const DwellScene& scene)
        : array(scene.settings.arrays), observation(scene.settings, DwellScene::slots, pool),
          dwell{observation, array, nullptr, scene.settings.false_alarm_probability}
    {
        scene.feed(observation);
        array.update(observation.close(), {true, true});
        observation.prepare(array);
    }

    ThreadPool pool{1};
    ArrayModel array;
    DwellObservation observation;
    Dwell dwell;
};

inline double decibels(double ratio) { return 10 * std::log10(ratio); }

} // namespace gr::otfs_isac::dsp
