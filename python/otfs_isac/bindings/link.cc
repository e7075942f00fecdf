#include "common.h"

#include "dsp/link/transmitter.h"

using namespace gr::otfs_isac;
using namespace gr::otfs_isac::bindings;
using namespace py::literals;

namespace {

ComplexArray next_frames(dsp::Transmitter& transmitter, size_t count)
{
    const size_t frame_samples = transmitter.format().waveform().frame_samples();
    ComplexArray stream({transmitter.format().tx(), count * frame_samples});
    auto frames = row_pointers(stream.mutable_data(), stream);
    for (size_t index = 0; index < count; ++index) {
        transmitter.next_frame(frames.data());
        for (auto& frame : frames) {
            frame += frame_samples;
        }
    }
    return stream;
}

bool send_packet(dsp::Transmitter& transmitter, const py::bytes& packet)
{
    const std::string_view bytes = packet;
    return transmitter.send(reinterpret_cast<const uint8_t*>(bytes.data()), bytes.size());
}

} // namespace

PYBIND11_MODULE(link, module)
{
    translate_errors();
    py::module_::import("gnuradio.otfs_isac.bindings.waveform");
    py::enum_<CodeRate>(module, "CodeRate")
        .value("half", CodeRate::half)
        .value("two_thirds", CodeRate::two_thirds)
        .value("three_quarters", CodeRate::three_quarters)
        .value("uncoded", CodeRate::uncoded);
    py::class_<TransmitterSettings>(module, "TransmitterSettings")
        .def(py::init<Waveform, size_t, Modulation, CodeRate, size_t>());
    py::class_<dsp::Transmitter>(module, "Transmitter")
        .def(py::init<const TransmitterSettings&, uint64_t>())
        .def("send", &send_packet)
        .def("set_windows", &dsp::Transmitter::set_windows)
        .def("frames", &next_frames)
        .def("frame", &dsp::Transmitter::frame)
        .def("is_idle", &dsp::Transmitter::is_idle)
        .def("packet_bytes_per_frame", &dsp::Transmitter::packet_bytes_per_frame);
}
