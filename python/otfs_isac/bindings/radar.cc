#include "common.h"
#include "to_python.h"

#include "dsp/radar/model/array_model.h"
#include "dsp/radar/radar.h"

#include <mutex>

using namespace gr::otfs_isac;
using namespace gr::otfs_isac::bindings;
using namespace py::literals;

namespace {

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

    void set_known_gain_db(double gain_db)
    {
        const auto lock = lock_without_gil(d_mutex);
        d_radar.set_known_gain_db(gain_db);
    }

    size_t cube_values() { return d_radar.processor().cube_values(); }

    void use_threads(bool use)
    {
        const auto lock = lock_without_gil(d_mutex);
        d_radar.use_threads(use);
    }

    py::list flush()
    {
        return collect([&](const dsp::Radar::ReportSink& sink) { d_radar.flush(sink); });
    }

    py::tuple last_map()
    {
        const auto lock = lock_without_gil(d_mutex);
        const dsp::RangeVelocityMap& map = d_radar.processor().last_map();
        return py::make_tuple(Array<float>({map.velocities, map.ranges}, map.power.data()),
                              map.first_range_m, map.range_step_m, map.first_velocity_mps,
                              map.velocity_step_mps);
    }

    Array<dsp::cf32> last_cube()
    {
        const std::lock_guard lock(d_mutex);
        const dsp::RangeVelocityMap& map = d_radar.processor().last_map();
        dsp::RangeVelocityCube cube;
        d_radar.processor().last_cube(cube);
        return Array<dsp::cf32>({map.velocities, map.ranges, cube.tx, cube.rx}, cube.values.data());
    }

    std::vector<float> angle_spectrum(double range_m, double velocity_mps,
                                      const std::vector<double>& angles_deg)
    {
        const auto lock = lock_without_gil(d_mutex);
        return d_radar.processor().angle_spectrum(range_m, velocity_mps, angles_deg);
    }

    void set_false_alarm_probability(double probability)
    {
        const auto lock = lock_without_gil(d_mutex);
        d_radar.processor().set_false_alarm_probability(probability);
    }

private:
    template <typename Work>
    py::list collect(const Work& work)
    {
        py::list reports;
        {
            const py::gil_scoped_release released;
            const std::lock_guard lock(d_mutex);
            work([&](const dsp::Report& report) {
                const py::gil_scoped_acquire held;
                reports.append(to_python(report));
            });
        }
        return reports;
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
                      size_t, bool, double, ChannelCalibration, size_t, double, double, double>(),
             "waveform"_a, "arrays"_a, "method"_a, "max_range_m"_a, "max_speed_mps"_a,
             "false_alarm_probability"_a, "cfar"_a, "max_targets"_a, "frames_per_dwell"_a,
             "remove_static"_a, "loop_delay_samples"_a, "calibration"_a, "threads"_a,
             "cell_dynamic_range_db"_a, "object_size_m"_a, "object_speed_mps"_a)
        .def("enable_front_end",
             [](RadarSettings& self, bool enabled) { self.front_end.enabled = enabled; })
        .def_readwrite("refinement_budget", &RadarSettings::refinement_budget)
        .def("range_walk_speed_mps", &RadarSettings::range_walk_speed_mps);
    py::class_<LockedRadar>(module, "Radar")
        .def(py::init<const RadarSettings&>())
        .def_property_readonly(
            "context_samples",
            [](const LockedRadar& self) { return self.radar().context_samples(); })
        .def_property_readonly(
            "whole_loop_delay_samples",
            [](const LockedRadar& self) { return self.radar().whole_loop_delay_samples(); })
        .def_property_readonly("cube_values", &LockedRadar::cube_values)
        .def("use_threads", &LockedRadar::use_threads)
        .def("process_frame", &LockedRadar::process_frame)
        .def("set_known_gain_db", &LockedRadar::set_known_gain_db)
        .def("flush", &LockedRadar::flush)
        .def("last_map", &LockedRadar::last_map)
        .def("last_cube", &LockedRadar::last_cube)
        .def("angle_spectrum", &LockedRadar::angle_spectrum)
        .def("set_false_alarm_probability", &LockedRadar::set_false_alarm_probability);
    module.def("array_response", &array_response);
}
