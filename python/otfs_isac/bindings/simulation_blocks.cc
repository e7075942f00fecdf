#include "common.h"

#include <gnuradio/otfs_isac/channel_model.h>
#include <gnuradio/otfs_isac/modulator.h>

using namespace gr::otfs_isac;

PYBIND11_MODULE(simulation_blocks, module)
{
    bindings::translate_errors();
    py::module_::import("gnuradio.gr");
    py::class_<modulator, gr::block, gr::basic_block, modulator::sptr>(module, "modulator")
        .def(py::init(&modulator::make));
    py::class_<channel_model, gr::block, gr::basic_block, channel_model::sptr>(module,
                                                                               "channel_model")
        .def(py::init(&channel_model::make))
        .def("_set_scene", &channel_model::set_scene);
}
