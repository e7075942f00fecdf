#include "recording_errors.h"

#include <gnuradio/otfs_isac/recording_blocks.h>

using namespace gr::otfs_isac;

PYBIND11_MODULE(recording_blocks, module)
{
    py::module_::import("gnuradio.gr");
    py::module_::import("gnuradio.otfs_isac.bindings.recording");
    bindings::translate_file_errors();
    py::class_<recording_source, gr::sync_block, gr::block, gr::basic_block,
               recording_source::sptr>(module, "recording_source")
        .def(py::init(&recording_source::make));
    py::class_<recording_sink, gr::sync_block, gr::block, gr::basic_block, recording_sink::sptr>(
        module, "recording_sink")
        .def(py::init(&recording_sink::make), py::arg("target"), py::arg("sample_rate_hz") = 0.0)
        .def("_set_global", &recording_sink::set_global)
        .def("error", &recording_sink::error);
}
