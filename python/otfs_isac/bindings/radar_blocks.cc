#include "common.h"

#include <gnuradio/otfs_isac/radar.h>

using namespace gr::otfs_isac;

PYBIND11_MODULE(radar_blocks, module)
{
    bindings::translate_errors();
    py::module_::import("gnuradio.gr");
    py::class_<radar, gr::block, gr::basic_block, radar::sptr>(module, "radar")
        .def(py::init([](const RadarSettings& settings, bool follows_delay) {
            return follows_delay ? radar::make_following(settings) : radar::make(settings);
        }))
        .def("set_false_alarm_probability", &radar::set_false_alarm_probability,
             py::arg("probability"))
        .def("frames_processed", &radar::frames_processed)
        .def("frames_skipped", &radar::frames_skipped)
        .def("reports_dropped", &radar::reports_dropped);
}
