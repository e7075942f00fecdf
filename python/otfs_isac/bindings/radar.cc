#include "common.h"

#include "dsp/radar/array_model.h"
#include "dsp/radar/radar.h"

#include <mutex>

using namespace gr::otfs_isac;
using namespace gr::otfs_isac::bindings;
using namespace py::literals;

namespace {

py::dict to_dict(const dsp::Report& report)
{
    py::list detections;
    for (const dsp::Detection& found : report.detections) {
        detections.append(py::dict(
            "range_m"_a = found.range_m, "velocity_mps"_a = found.velocity_mps,
            "angle_deg"_a = found.angle_deg, "snr_db"_a = found.snr_db, "delay_s"_a = found.delay_s,
            "doppler_hz"_a = found.doppler_hz, "range_std_m"_a = found.range_std_m,
            "velocity_std_mps"_a = found.velocity_std_mps, "angle_std_deg"_a = found.angle_std_deg,
            "angle_aliases_deg"_a = found.angle_aliases_deg));
    }
    return py::dict("frame"_a = report.frame, "frames"_a = report.frames,
                    "time_s"_a = report.time_s, "detections"_a = detections,
                    "beamformed"_a = report.beamformed,
                    "target_limit_hit"_a = report.target_limit_hit, "warnings"_a = report.warnings);
}

// Rows may lie any distance apart, so that a stretch of a longer stream needs no copy.
using Streams = py::array_t<dsp::cf32, py::array::forcecast>;

std::vector<const dsp::cf32*> stream_pointers(Streams& streams, const char* name, size_t rows,
                                              size_t columns)
{
    require_shape(streams, name, py::ssize_t(rows), py::ssize_t(columns));
    if (streams.strides(1) != sizeof(dsp::cf32)) {
        streams = ComplexArray(streams);
    }
    std::vector<const dsp::cf32*> pointers(rows);
    for (size_t row = 0; row < rows; ++row) {
        pointers[row] = streams.data(row);
    }
    return pointers;
}

// Works without the GIL, so it needs a lock of its own.
class LockedRadar
{
public:
    explicit LockedRadar(const RadarSettings& settings) : d_radar(settings) {}

    const dsp::Radar& radar() const { return d_radar; }

    py::tuple process_frame(uint64_t frame, Streams tx, Streams rx, double extra_delay_samples)
    {
        const RadarSettings& settings = d_radar.settings();
        const size_t samples = settings.waveform.frame_samples();
        const auto sent = stream_pointers(tx, "tx", settings.arrays.tx(),
                                          samples + 2 * d_radar.context_samples());
        const auto received = stream_pointers(rx, "rx", settings.arrays.rx(), samples);
        bool finite = false;
        const py::list reports = collect([&](const dsp::Radar::ReportSink& sink) {
            finite = d_radar.process_frame(frame, sent.data(), received.data(), extra_delay_samples,
                                           sink);
        });
        return py::make_tuple(reports, finite);
    }

    py::list flush()
    {
        return collect([&](const dsp::Radar::ReportSink& sink) { d_radar.flush(sink); });
    }

    py::tuple last_map()
    {
        const std::lock_guard lock(d_mutex);
        const dsp::RangeVelocityMap& map = d_radar.last_map();
        return py::make_tuple(Array<float>({map.velocities, map.ranges}, map.power.data()),
                              map.first_range_m, map.range_step_m, map.first_velocity_mps,
                              map.velocity_step_mps);
    }

    std::vector<float> angle_spectrum(double range_m, double velocity_mps,
                                      const std::vector<double>& angles_deg)
    {
        const std::lock_guard lock(d_mutex);
        return d_radar.angle_spectrum(range_m, velocity_mps, angles_deg);
    }

    void set_false_alarm_probability(double probability)
    {
        const std::lock_guard lock(d_mutex);
        d_radar.set_false_alarm_probability(probability);
    }

private:
    template <typename Work>
    py::list collect(const Work& work)
    {
        std::vector<dsp::Report> reports;
        {
            const py::gil_scoped_release released;
            const std::lock_guard lock(d_mutex);
            work([&](const dsp::Report& report) { reports.push_back(report); });
        }
        py::list dicts;
        for (const dsp::Report& report : reports) {
            dicts.append(to_dict(report));
        }
        return dicts;
    }

    dsp::Radar d_radar;
    std::mutex d_mutex;
};

// The width in sine of a resolution cell, and the period in sine, for orthogonal sent streams.
std::pair<double, double> array_response(const Arrays& arrays)
{
    const dsp::ArrayModel model(arrays);
    return {model.cell_width(), model.period()};
}

} // namespace

PYBIND11_MODULE(radar, module)
{
    translate_errors();
    py::module_::import("gnuradio.otfs_isac.bindings.waveform");
    py::enum_<RadarMethod>(module, "RadarMethod")
        .value("coherent", RadarMethod::coherent)
        .value("paper", RadarMethod::paper)
        .value("fft", RadarMethod::fft);
    py::enum_<CfarKind>(module, "CfarKind")
        .value("cell_averaging", CfarKind::cell_averaging)
        .value("ordered_statistic", CfarKind::ordered_statistic);
    py::class_<CfarSettings>(module, "CfarSettings")
        .def(py::init<CfarKind, size_t, size_t>(), "kind"_a, "guard_cells"_a, "training_cells"_a);
    py::class_<ChannelCalibration>(module, "ChannelCalibration")
        .def(py::init<std::vector<dsp::cf64>, std::vector<dsp::cf64>, std::vector<double>,
                      std::vector<double>>(),
             "tx_gains"_a = py::list(), "rx_gains"_a = py::list(),
             "tx_delays_samples"_a = py::list(), "rx_delays_samples"_a = py::list());
    py::class_<RadarSettings>(module, "RadarSettings")
        .def(py::init<Waveform, Arrays, RadarMethod, double, double, double, CfarSettings, size_t,
                      size_t, bool, double, ChannelCalibration, size_t, double>(),
             "waveform"_a, "arrays"_a, "method"_a, "max_range_m"_a, "max_speed_mps"_a,
             "false_alarm_probability"_a, "cfar"_a, "max_targets"_a, "frames_per_dwell"_a,
             "remove_static"_a, "loop_delay_samples"_a, "calibration"_a, "threads"_a,
             "cell_dynamic_range_db"_a)
        .def("range_walk_speed_mps", &RadarSettings::range_walk_speed_mps);
    py::class_<LockedRadar>(module, "Radar")
        .def(py::init<const RadarSettings&>())
        .def_property_readonly(
            "context_samples",
            [](const LockedRadar& self) { return self.radar().context_samples(); })
        .def_property_readonly(
            "whole_loop_delay_samples",
            [](const LockedRadar& self) { return self.radar().whole_loop_delay_samples(); })
        .def("process_frame", &LockedRadar::process_frame)
        .def("flush", &LockedRadar::flush)
        .def("last_map", &LockedRadar::last_map)
        .def("angle_spectrum", &LockedRadar::angle_spectrum)
        .def("set_false_alarm_probability", &LockedRadar::set_false_alarm_probability);
    module.def("array_response", &array_response);
}
