#include "common.h"

#include "dsp/radar/alignment/delay_follower.h"
#include "dsp/radar/alignment/delay_monitor.h"

using namespace gr::otfs_isac;
using namespace gr::otfs_isac::bindings;

namespace {

/// Any object with `samples` and `read(start, count)`. One read serves all the channels.
class PythonSource : public dsp::SampleSource
{
public:
    explicit PythonSource(py::object stream) : d_stream(std::move(stream)) {}

    int64_t start() const override { return 0; }
    int64_t end() const override { return d_stream.attr("samples").cast<int64_t>(); }

    void read(size_t channel, int64_t start, size_t count, dsp::cf32* out) override
    {
        if (PyErr_CheckSignals() != 0) {
            throw py::error_already_set();
        }
        if (d_last.ndim() != 2 || start != d_last_start || py::ssize_t(count) != d_last.shape(1)) {
            d_last = d_stream.attr("read")(start, count).cast<ComplexArray>();
            require_shape(d_last, "a stream's samples", -1, py::ssize_t(count));
            d_last_start = start;
        }
        std::copy_n(d_last.data(channel), count, out);
    }

private:
    py::object d_stream;
    ComplexArray d_last;
    int64_t d_last_start = 0;
};

std::optional<double> place(dsp::DelayFollower& follower, py::object tx, py::object rx,
                            int64_t frame)
{
    PythonSource sent(std::move(tx));
    PythonSource received(std::move(rx));
    const bool is_usable =
        follower.follows({sent, received}, frame) || follower.find({sent, received}, frame);
    return is_usable ? std::optional(follower.delay_samples()) : std::nullopt;
}

std::string inspect(dsp::DelayMonitor& monitor, py::object tx, py::object rx, int64_t frame,
                    int64_t delay_samples, bool found_nothing)
{
    PythonSource sent(std::move(tx));
    PythonSource received(std::move(rx));
    return monitor.inspect({sent, received}, frame, delay_samples, found_nothing);
}

} // namespace

PYBIND11_MODULE(alignment, module)
{
    translate_errors();
    py::module_::import("gnuradio.otfs_isac.bindings.radar");
    py::class_<dsp::DelayFollower>(module, "DelayFollower")
        .def(py::init<const RadarSettings&, int64_t>())
        .def_property_readonly("delay_samples", &dsp::DelayFollower::delay_samples)
        .def("place", &place)
        .def("take_warning", &dsp::DelayFollower::take_warning);
    py::class_<dsp::DelayMonitor>(module, "DelayMonitor")
        .def(py::init<const RadarSettings&>())
        .def("inspect", &inspect)
        .def("reset", &dsp::DelayMonitor::reset);
}
