#include "common.h"
#include "to_python.h"

#include "dsp/bistatic/dwell_gatherer.h"
#include "dsp/radar/objects/object_grouper.h"

#include <gnuradio/block.h>
#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

#include <mutex>

using namespace gr::otfs_isac;
using namespace gr::otfs_isac::bindings;
using namespace py::literals;

namespace {

/// Its sink calls back into it, on the same thread.
class SharedGatherer
{
public:
    SharedGatherer(const ReceiverSettings& link, size_t rx, size_t frames, size_t subbands)
        : d_gatherer(link, rx, frames, subbands), d_tx(link.tx), d_rx(rx), d_subbands(subbands),
          d_frame_samples(link.waveform.frame_samples())
    {
    }

    void process(const ComplexArray& samples, bool last, const py::function& on_dwell)
    {
        require_shape(samples, "samples", py::ssize_t(d_rx), -1);
        const auto rows = row_pointers(samples.data(), samples);
        const size_t count = samples.shape(1);
        const auto sink = [&](const std::vector<dsp::HeardFrame>& frames) {
            const py::gil_scoped_acquire held;
            on_dwell(frames);
        };
        unlocked([&] {
            d_gatherer.process(rows.data(), count, sink);
            if (last) {
                d_gatherer.flush(sink);
            }
        });
    }

    py::tuple sound(const std::vector<size_t>& indices, const dsp::FrameClock& clock)
    {
        ComplexArray responses({indices.size(), d_subbands, d_rx, d_tx});
        dsp::cf32* const first = responses.mutable_data();
        std::vector<double> misfits(indices.size());
        unlocked([&] {
            for (size_t row = 0; row < indices.size(); ++row) {
                misfits[row] =
                    d_gatherer.sound(indices[row], clock, first + row * d_subbands * d_rx * d_tx);
            }
        });
        return py::make_tuple(responses, misfits);
    }

    void align(size_t index, const dsp::FrameClock& clock, ComplexArray& tx, ComplexArray& rx)
    {
        require_shape(tx, "tx", py::ssize_t(d_tx), -1);
        require_shape(rx, "rx", py::ssize_t(d_rx), py::ssize_t(d_frame_samples));
        dsp::require(size_t(tx.shape(1)) >= d_frame_samples, "tx is shorter than a frame");
        const size_t context = (tx.shape(1) - d_frame_samples) / 2;
        const auto sent = row_pointers(tx.mutable_data(), tx);
        const auto received = row_pointers(rx.mutable_data(), rx);
        unlocked([&] { d_gatherer.align(index, clock, context, sent.data(), received.data()); });
    }

    std::vector<double> frequencies() const
    {
        std::vector<double> all(d_subbands);
        for (size_t subband = 0; subband < d_subbands; ++subband) {
            all[subband] = d_gatherer.sounder().frequency(subband);
        }
        return all;
    }

    double sounding_centre() const { return d_gatherer.sounding_centre(); }

    std::pair<uint64_t, uint64_t> counts()
    {
        std::pair<uint64_t, uint64_t> ok_and_lost;
        unlocked([&] {
            ok_and_lost = {d_gatherer.receiver().frames_ok(), d_gatherer.receiver().frames_lost()};
        });
        return ok_and_lost;
    }

private:
    /// Without Python's lock, and with this object's.
    void unlocked(const std::function<void()>& work)
    {
        const py::gil_scoped_release released;
        const std::scoped_lock one_thread(d_mutex);
        work();
    }

    dsp::DwellGatherer d_gatherer;
    size_t d_tx;
    size_t d_rx;
    size_t d_subbands;
    size_t d_frame_samples;
    std::recursive_mutex d_mutex;
};

py::object group(const RadarSettings& settings, const std::vector<py::dict>& entries)
{
    std::vector<dsp::Detection> detections(entries.size());
    for (size_t index = 0; index < entries.size(); ++index) {
        detections[index].for_each_field([&](const char* name, const auto& field) {
            using Field = std::decay_t<decltype(field)>;
            const_cast<Field&>(field) = entries[index][name].cast<Field>();
        });
    }
    dsp::ObjectGrouper grouper(settings);
    std::vector<dsp::Object> objects;
    grouper.group(detections, objects);
    return to_python(objects);
}

/// How many items are left, once the input's writer has finished. GNU Radio does not tell Python.
std::optional<int> final_items(const gr::block& block, unsigned port)
{
    const py::gil_scoped_release released;
    const auto reader = block.detail()->input(port);
    const gr::thread::scoped_lock lock(*reader->mutex());
    return reader->done() ? std::optional(reader->items_available()) : std::nullopt;
}

} // namespace

PYBIND11_MODULE(bistatic, module)
{
    translate_errors();
    py::class_<dsp::FrameClock>(module, "FrameClock")
        .def(py::init<double, double, double, double>(), "first_sample"_a, "step_samples"_a,
             "phase_rad"_a, "turns_per_sample"_a)
        .def_readonly_static("max_step_error", &dsp::FrameClock::max_step_error);
    py::class_<dsp::HeardFrame>(module, "HeardFrame")
        .def_readonly("frame", &dsp::HeardFrame::frame)
        .def_readonly("origin", &dsp::HeardFrame::origin)
        .def_readonly("is_track", &dsp::HeardFrame::is_track)
        .def_readonly("carrier_offset_hz", &dsp::HeardFrame::carrier_offset_hz)
        .def_readonly("clock_offset_ppm", &dsp::HeardFrame::clock_offset_ppm)
        .def_readonly("snr_db", &dsp::HeardFrame::snr_db);
    py::class_<SharedGatherer>(module, "DwellGatherer")
        .def(py::init<const ReceiverSettings&, size_t, size_t, size_t>())
        .def("process", &SharedGatherer::process)
        .def("sound", &SharedGatherer::sound)
        .def("align", &SharedGatherer::align, "index"_a, "clock"_a, "tx"_a.noconvert(),
             "rx"_a.noconvert())
        .def("frequencies", &SharedGatherer::frequencies)
        .def("sounding_centre", &SharedGatherer::sounding_centre)
        .def("counts", &SharedGatherer::counts);
    module.def("group", &group);
    module.def("final_items", &final_items);
}
