#include "common.h"

#include "dsp/link/equalisation/lmmse_demodulator.h"
#include "dsp/link/framing/modulation_names.h"
#include "dsp/link/report_fields.h"
#include "dsp/link/transmitter.h"

#include <mutex>

using namespace gr::otfs_isac;
using namespace gr::otfs_isac::bindings;
using namespace py::literals;

namespace {

/// Raises KeyboardInterrupt after Ctrl-C. It needs the GIL.
void check_signals()
{
    if (PyErr_CheckSignals() != 0) {
        throw py::error_already_set();
    }
}

ComplexArray next_frames(dsp::Transmitter& transmitter, size_t count)
{
    const size_t frame_samples = transmitter.format().waveform().frame_samples();
    ComplexArray stream({transmitter.format().tx(), count * frame_samples});
    auto frames = row_pointers(stream.mutable_data(), stream);
    for (size_t index = 0; index < count; ++index) {
        check_signals();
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

template <typename Report>
py::dict statistics(const Report& report)
{
    py::dict fields;
    dsp::for_each_statistic(report, [&](const char* name, auto value) { fields[name] = value; });
    return fields;
}

/// Runs the receiver without the GIL, and converts what it found afterwards.
class CollectingReceiver
{
public:
    explicit CollectingReceiver(const ReceiverSettings& settings) : d_receiver(settings) {}

    const dsp::Receiver& receiver() const { return d_receiver; }

    py::list process(const ComplexArray& samples, bool last)
    {
        std::vector<Frame> frames;
        {
            const py::gil_scoped_release release;
            const std::scoped_lock lock(d_mutex);
            std::vector<std::string> packets;
            const dsp::Receiver::Sink sink{
                [&](const uint8_t* packet, size_t bytes) {
                    packets.emplace_back(packet, packet + bytes);
                },
                [&](const dsp::FrameReport& report) {
                    frames.push_back({report, std::exchange(packets, {}), *report.symbols});
                }};
            last ? d_receiver.flush(sink)
                 : d_receiver.process(samples.data(), samples.size(), sink);
        }
        py::list converted;
        for (const Frame& frame : frames) {
            converted.append(convert(frame));
        }
        return converted;
    }

private:
    struct Frame {
        dsp::FrameReport report;
        std::vector<std::string> packets;
        std::vector<dsp::cf32> symbols;
    };

    static py::tuple convert(const Frame& frame)
    {
        py::list paths;
        for (const auto& path : frame.report.paths) {
            paths.append(statistics(path));
        }
        const py::dict fields = statistics(frame.report);
        fields["paths"] = paths;
        py::list packets;
        for (const std::string& packet : frame.packets) {
            packets.append(py::bytes(packet));
        }
        return py::make_tuple(
            fields, packets, ComplexArray(py::ssize_t(frame.symbols.size()), frame.symbols.data()));
    }

    std::mutex d_mutex;
    dsp::Receiver d_receiver;
};

/// The receiver with the true timing and channel, against which estimation is measured.
struct KnownChannelDecoder {
    explicit KnownChannelDecoder(const ReceiverSettings& settings)
        : format(settings.waveform, settings.tx), decoder(format, settings.stop_early)
    {
    }

    bool decodes(const ComplexArray& body, uint64_t frame, const KnownChannel& known)
    {
        require_shape(body, "body", 1, py::ssize_t(format.waveform().body_samples));
        return decoder.decode_known(body.data(), frame, known) ==
               dsp::FrameDecoder::Outcome::decoded;
    }

    dsp::FrameFormat format;
    dsp::FrameDecoder decoder;
};

py::tuple demodulate(dsp::LmmseDemodulator& demodulator, const ComplexArray& body,
                     const KnownChannel& known, const Windows& windows, uint64_t frame)
{
    const size_t bins = demodulator.waveform().grid_bins();
    require_shape(body, "body", 1, py::ssize_t(demodulator.waveform().body_samples));
    ComplexArray symbols{py::ssize_t(bins)};
    Array<float> variances{py::ssize_t(bins)};
    demodulator.demodulate(body.data(), known, windows.normalised(demodulator.tx(), bins), frame,
                           symbols.mutable_data(), variances.mutable_data());
    return py::make_tuple(symbols, variances);
}

using HeaderFields =
    std::tuple<unsigned, uint64_t, Modulation, CodeRate, bool, size_t, dsp::AmplitudeProfile>;

std::vector<dsp::cf32> encode_header(const Waveform& waveform, size_t tx,
                                     const HeaderFields& fields)
{
    const dsp::FrameFormat format(waveform, tx);
    std::vector<dsp::cf32> slots(format.overhead_slots());
    dsp::HeaderCodec(format).encode(
        std::apply([](auto... field) { return dsp::FrameHeader{field..., 0}; }, fields),
        slots.data());
    slots.erase(slots.begin(), slots.begin() + ptrdiff_t(format.pilot_slots()));
    return slots;
}

std::optional<HeaderFields> decode_header(const Waveform& waveform, size_t tx, size_t pattern,
                                          const std::vector<dsp::cf32>& slots)
{
    const dsp::FrameFormat format(waveform, tx);
    dsp::require(slots.size() == format.header_slots(), "wrong number of header slots");
    const auto header = dsp::HeaderCodec(format).decode(pattern, slots.data());
    if (!header) {
        return {};
    }
    return HeaderFields{header->version,   header->frame,    header->modulation,
                        header->code_rate, header->is_track, header->payload_bytes,
                        header->profile};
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
        .value("uncoded", CodeRate::uncoded)
        .value("five_sixths", CodeRate::five_sixths);
    py::enum_<LinkCode>(module, "LinkCode")
        .value("convolutional", LinkCode::convolutional)
        .value("ldpc", LinkCode::ldpc);
    py::class_<TransmitterSettings>(module, "TransmitterSettings")
        .def(py::init<Waveform, size_t, Modulation, CodeRate, size_t, LinkCode>());
    py::class_<dsp::Transmitter>(module, "Transmitter")
        .def(py::init<const TransmitterSettings&, uint64_t>())
        .def("send", &send_packet)
        .def("set_windows", &dsp::Transmitter::set_windows)
        .def("set_modulation",
             [](dsp::Transmitter& self, const std::string& modulation, const std::string& rate) {
                 self.set_modulation(dsp::modulation_named(modulation), dsp::code_rate_named(rate));
             })
        .def("packet_bytes_at",
             [](const dsp::Transmitter& self, const std::string& modulation,
                const std::string& rate) {
                 return self.packet_bytes_at(dsp::modulation_named(modulation),
                                             dsp::code_rate_named(rate));
             })
        .def("queued_bytes", &dsp::Transmitter::queued_bytes)
        .def("frames", &next_frames)
        .def("frame", &dsp::Transmitter::frame)
        .def("is_idle", &dsp::Transmitter::is_idle)
        .def("packet_bytes_per_frame", &dsp::Transmitter::packet_bytes_per_frame);
    py::class_<ReceiverSettings>(module, "ReceiverSettings")
        .def(py::init<Waveform, size_t, double, bool, size_t>());
    py::class_<CollectingReceiver>(module, "Receiver")
        .def(py::init<const ReceiverSettings&>())
        .def("process", &CollectingReceiver::process)
        .def("counts", [](const CollectingReceiver& self) {
            const dsp::Receiver& receiver = self.receiver();
            return std::tuple(receiver.frames_ok(), receiver.frames_lost(),
                              receiver.foreign_headers());
        });
    py::class_<LinkPath>(module, "LinkPath")
        .def(py::init<double, double, std::vector<dsp::cf64>>());
    py::class_<KnownChannel>(module, "KnownChannel").def(py::init<std::vector<LinkPath>, double>());
    py::class_<KnownChannelDecoder>(module, "KnownChannelDecoder")
        .def(py::init<const ReceiverSettings&>())
        .def("decodes", &KnownChannelDecoder::decodes);
    py::class_<dsp::LmmseDemodulator>(module, "LmmseDemodulator")
        .def(py::init<const Waveform&, size_t, size_t>())
        .def("demodulate", &demodulate);
    module.def("encode_header", &encode_header);
    module.def("decode_header", &decode_header);
}
