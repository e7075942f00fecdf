#include "common.h"

#include <gnuradio/otfs_isac/transmitter.h>

using namespace gr::otfs_isac;

PYBIND11_MODULE(link_blocks, module)
{
    bindings::translate_errors();
    py::module_::import("gnuradio.gr");
    py::class_<transmitter, gr::sync_block, gr::block, gr::basic_block, transmitter::sptr>(
        module, "transmitter")
        .def(py::init(&transmitter::make))
        .def("packets_dropped", &transmitter::packets_dropped);
}
