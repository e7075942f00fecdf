#include "common.h"

#include "dsp/link/framing/modulation_names.h"

#include <gnuradio/otfs_isac/lmmse_demodulator.h>
#include <gnuradio/otfs_isac/receiver.h>
#include <gnuradio/otfs_isac/transmitter.h>

using namespace gr::otfs_isac;

PYBIND11_MODULE(link_blocks, module)
{
    bindings::translate_errors();
    py::module_::import("gnuradio.gr");
    py::class_<transmitter, gr::sync_block, gr::block, gr::basic_block, transmitter::sptr>(
        module, "transmitter")
        .def(py::init(&transmitter::make))
        .def(
            "set_modulation",
            [](transmitter& self, const std::string& modulation, const std::string& rate) {
                self.set_modulation(dsp::modulation_named(modulation), dsp::code_rate_named(rate));
            },
            py::arg("modulation"), py::arg("code_rate"))
        .def("packets_dropped", &transmitter::packets_dropped);
    py::class_<receiver, gr::block, gr::basic_block, receiver::sptr>(module, "receiver")
        .def(py::init(&receiver::make))
        .def("frames_ok", &receiver::frames_ok)
        .def("frames_lost", &receiver::frames_lost);
    py::class_<lmmse_demodulator, gr::block, gr::basic_block, lmmse_demodulator::sptr>(
        module, "lmmse_demodulator")
        .def(py::init(&lmmse_demodulator::make));
}
