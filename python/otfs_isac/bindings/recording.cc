#include "recording_errors.h"

#include "dsp/recordings/recording_reader.h"
#include "dsp/recordings/recording_writer.h"

#include <mutex>
#include <tuple>

using namespace gr::otfs_isac;
using namespace gr::otfs_isac::bindings;
using namespace py::literals;

namespace {

Dataset make_dataset(std::string path, char kind, size_t component_bytes, bool big_endian,
                     std::vector<int> outputs,
                     const std::vector<std::tuple<int64_t, int64_t, int64_t>>& segments)
{
    Dataset dataset{std::move(path), {kind, component_bytes, big_endian}, std::move(outputs), {}};
    for (const auto& [start, samples, byte_offset] : segments) {
        dataset.segments.push_back({start, samples, byte_offset});
    }
    return dataset;
}

RecordingLayout make_layout(std::vector<Dataset> datasets, int64_t samples, bool conjugate,
                            const std::vector<std::pair<int64_t, double>>& delay_changes,
                            const std::vector<std::pair<int64_t, double>>& gain_changes)
{
    RecordingLayout layout{std::move(datasets), samples, conjugate, {}};
    for (const auto& [start, delay_samples] : delay_changes) {
        layout.delay_changes.push_back({start, delay_samples});
    }
    for (const auto& [start, gain_db] : gain_changes) {
        layout.gain_changes.push_back({start, gain_db});
    }
    return layout;
}

/// A reader that several Python threads may share.
class SharedReader
{
public:
    explicit SharedReader(RecordingLayout layout) : d_reader(std::move(layout)) {}

    std::vector<dsp::RecordingReader::Span> read(py::array_t<dsp::cf32, py::array::c_style> out,
                                                 int64_t start)
    {
        require_shape(out, "out", d_reader.channels(), -1);
        const auto rows = row_pointers(out.mutable_data(), out);
        const size_t count = out.shape(1);
        const py::gil_scoped_release released;
        const std::scoped_lock one_call(d_mutex);
        return d_reader.read(start, count, rows.data());
    }

private:
    dsp::RecordingReader d_reader;
    std::mutex d_mutex;
};

void write_samples(dsp::RecordingWriter& writer, const ComplexArray& samples)
{
    require_shape(samples, "samples", writer.channels(), -1);
    writer.write(row_pointers(samples.data(), samples).data(), samples.shape(1));
}

} // namespace

PYBIND11_MODULE(recording, module)
{
    translate_file_errors();
    py::class_<Dataset>(module, "Dataset").def(py::init(&make_dataset));
    py::class_<RecordingLayout>(module, "Layout").def(py::init(&make_layout));
    py::class_<RecordingTarget>(module, "Target")
        .def(py::init<std::string, size_t, bool, std::string, std::string, size_t>());
    py::class_<SharedReader>(module, "Reader")
        .def(py::init<RecordingLayout>())
        .def("read", &SharedReader::read, "out"_a.noconvert(), "start"_a);
    py::class_<dsp::RecordingWriter>(module, "Writer")
        .def(py::init<RecordingTarget>())
        .def_property_readonly("position", &dsp::RecordingWriter::position)
        .def_property_readonly("clipped_components", &dsp::RecordingWriter::clipped_components)
        .def("mark_gap", &dsp::RecordingWriter::mark_gap)
        .def("mark_delay", &dsp::RecordingWriter::mark_delay)
        .def("write", &write_samples)
        .def("set_global", &dsp::RecordingWriter::set_global)
        .def("close", &dsp::RecordingWriter::close)
        .def("discard", &dsp::RecordingWriter::discard);
}
