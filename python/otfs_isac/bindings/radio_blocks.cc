#include "common.h"

#include "blocks/radio/observer_blocks.h"
#include "blocks/radio/radio_blocks.h"
#include "blocks/radio/scheduler_access.h"
#include "blocks/simulation/simulated_usrp_blocks.h"

#include <pybind11/functional.h>

using namespace gr::otfs_isac;
using namespace gr::otfs_isac::dsp;

namespace {

template <typename Block>
using BlockClass = py::class_<Block, gr::block, gr::basic_block, std::shared_ptr<Block>>;

/// GNU Radio's blocks must be made through its own factory.
template <typename Block, typename... Arguments>
auto block_constructor()
{
    return py::init([](Arguments... arguments) {
        return gnuradio::make_block_sptr<Block>(std::move(arguments)...);
    });
}

void bind_timeline(py::module_& module)
{
    py::class_<DeviceTime>(module, "DeviceTime").def(py::init<int64_t, double>());
    py::class_<TimelineSettings>(module, "TimelineSettings")
        .def(py::init())
        .def_readwrite("sent_channels", &TimelineSettings::sent_channels)
        .def_readwrite("received_channels", &TimelineSettings::received_channels)
        .def_readwrite("tick_rate_hz", &TimelineSettings::tick_rate_hz)
        .def_readwrite("ticks_per_sample", &TimelineSettings::ticks_per_sample)
        .def_readwrite("frame_samples", &TimelineSettings::frame_samples)
        .def_readwrite("frames_per_dwell", &TimelineSettings::frames_per_dwell)
        .def_readwrite("hold_samples", &TimelineSettings::hold_samples)
        .def_readwrite("packet_samples", &TimelineSettings::packet_samples)
        .def_readwrite("queue_samples", &TimelineSettings::queue_samples)
        .def_readwrite("restart_lead_samples", &TimelineSettings::restart_lead_samples)
        .def_readwrite("device_samples", &TimelineSettings::device_samples)
        .def_readwrite("early_samples", &TimelineSettings::early_samples)
        .def_readwrite("silence_samples", &TimelineSettings::silence_samples)
        .def_readwrite("catches_up", &TimelineSettings::catches_up)
        .def_readwrite("backlog_samples", &TimelineSettings::backlog_samples)
        .def_readwrite("capacity_samples", &TimelineSettings::capacity_samples)
        .def_readwrite("lossless", &TimelineSettings::lossless);
    using TimelinePointer = std::shared_ptr<Timeline>;
    py::class_<Timeline, TimelinePointer>(module, "Timeline")
        .def(py::init<const TimelineSettings&>())
        .def("prepare", [](Timeline& timeline, int64_t loop_delay, int64_t echo,
                           int64_t samples) { timeline.prepare({loop_delay, echo, samples}); })
        .def("begin_gain_change", &Timeline::begin_gain_change)
        .def("end_gain_change", &Timeline::end_gain_change)
        .def("stop", &Timeline::stop)
        .def("failure", &Timeline::failure);

    BlockClass<radio_sender>(module, "radio_sender")
        .def(block_constructor<radio_sender, TimelinePointer, int, int, float, int,
                               radio_sender::Starter>())
        .def("set_phases", &radio_sender::set_phases);
    BlockClass<radio_receiver>(module, "radio_receiver")
        .def(block_constructor<radio_receiver, TimelinePointer, int>())
        .def("health", &radio_receiver::health);
    BlockClass<radio_output>(module, "radio_output")
        .def(block_constructor<radio_output, TimelinePointer, double>());
}

void bind_simulated_usrp(py::module_& module)
{
    py::class_<SimulatedPort>(module, "SimulatedPort")
        .def(py::init<int, cf32, double, float>())
        .def_readonly_static("link", &SimulatedPort::link)
        .def_readonly_static("unconnected", &SimulatedPort::unconnected);
    using Settings = SimulatedUsrpSettings;
    py::class_<Settings>(module, "SimulatedUsrpSettings")
        .def(py::init())
        .def_readwrite("air", &Settings::air)
        .def_readwrite("tx", &Settings::tx)
        .def_readwrite("rx", &Settings::rx)
        .def_readwrite("tick_rate_hz", &Settings::tick_rate_hz)
        .def_readwrite("ticks_per_sample", &Settings::ticks_per_sample)
        .def_readwrite("transmit_buffer_samples", &Settings::transmit_buffer_samples)
        .def_readwrite("receive_buffer_samples", &Settings::receive_buffer_samples)
        .def_readwrite("discard_speed", &Settings::discard_speed)
        .def_readwrite("first_sample_ticks", &Settings::first_sample_ticks)
        .def_readwrite("report_queue_length", &Settings::report_queue_length)
        .def_readwrite("wire_bits", &Settings::wire_bits)
        .def_readwrite("overflow_pause_s", &Settings::overflow_pause_s)
        .def_readwrite("report_lag_s", &Settings::report_lag_s)
        .def_readwrite("overflows_per_s", &Settings::overflows_per_s)
        .def_readwrite("underflows_per_s", &Settings::underflows_per_s)
        .def_readwrite("seed", &Settings::seed)
        .def_readwrite("paced", &Settings::paced)
        .def_readwrite("real_time", &Settings::real_time);
    py::enum_<Fault>(module, "Fault")
        .value("overflow", Fault::overflow)
        .value("underflow", Fault::underflow)
        .value("sequence_error", Fault::sequence_error)
        .value("missed_restart", Fault::missed_restart)
        .value("clock_step", Fault::clock_step);
    py::class_<FaultSpan>(module, "FaultSpan")
        .def(py::init<Fault, int64_t, double>())
        .def_readonly("fault", &FaultSpan::fault)
        .def_readonly("position", &FaultSpan::position)
        .def_readonly("samples", &FaultSpan::samples);
    using Device = std::shared_ptr<SimulatedUsrp>;
    py::class_<SimulatedUsrp, Device>(module, "SimulatedUsrp")
        .def(py::init())
        .def("configure", &SimulatedUsrp::configure)
        .def("change_scene", &SimulatedUsrp::change_scene)
        .def("request", &SimulatedUsrp::request)
        .def("history", &SimulatedUsrp::history)
        .def("time_now_s", &SimulatedUsrp::time_now_s)
        .def("set_time_now", &SimulatedUsrp::set_time_now)
        .def("stop_receiving", &SimulatedUsrp::stop_receiving)
        .def("start_receiving", &SimulatedUsrp::start_receiving);
    BlockClass<simulated_usrp_sink>(module, "simulated_usrp_sink")
        .def(block_constructor<simulated_usrp_sink, Device, int, StreamerMaker>());
    BlockClass<simulated_usrp_source>(module, "simulated_usrp_source")
        .def(block_constructor<simulated_usrp_source, Device, int, StreamerMaker>())
        .def("attach", &simulated_usrp_source::attach);
}

py::object take_stretch(snapshot& block, double timeout_s)
{
    std::optional<snapshot::Stretch> stretch;
    {
        const py::gil_scoped_release released;
        stretch = block.take(timeout_s);
    }
    if (!stretch) {
        return py::none();
    }
    const bindings::ComplexArray samples({block.inputs(), stretch->samples.size() / block.inputs()},
                                         stretch->samples.data());
    return py::make_tuple(samples, stretch->delay_samples);
}

} // namespace

PYBIND11_MODULE(radio_blocks, module)
{
    bindings::translate_errors();
    py::module_::import("gnuradio.gr");
    py::module_::import("gnuradio.otfs_isac.bindings.channel");
    bind_timeline(module);
    bind_simulated_usrp(module);
    module.def("discard_done", &discard_done);
    module.def("raise_priority", &raise_priority);
    module.def("connect_own_port", &connect_own_port, py::arg("owner"), py::arg("port"),
               py::arg("inner"), py::arg("inner_port"), py::arg("inward"));
    BlockClass<mailbox>(module, "mailbox")
        .def(block_constructor<mailbox, size_t>())
        .def("take", &mailbox::take)
        .def("dropped", &mailbox::dropped);
    BlockClass<snapshot>(module, "snapshot")
        .def(block_constructor<snapshot, size_t, size_t, size_t, size_t>())
        .def("request", &snapshot::request)
        .def("take", &take_stretch)
        .def("ended", &snapshot::ended);
}
