#include "common.h"
#include "to_python.h"

#include "dsp/link/equalisation/lmmse_demodulator.h"
#include "dsp/link/framing/modulation_names.h"
#include "dsp/link/receiver.h"
#include "dsp/link/transmitter.h"

#include <chrono>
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

/// Runs the receiver without the GIL, and converts what it found afterwards.
class CollectingReceiver
{
public:
    explicit CollectingReceiver(const ReceiverSettings& settings) : d_receiver(settings) {}

    const dsp::Receiver& receiver() const { return d_receiver; }

    /// After Ctrl-C, the next call returns the frames that this one had found.
    py::list process(const ComplexArray& samples, bool last)
    {
        require_shape(samples, "samples", py::ssize_t(d_receiver.rx()), -1);
        const auto channels = row_pointers(samples.data(), samples);
        const auto lock = lock_without_gil(d_mutex);
        {
            const py::gil_scoped_release release;
            const dsp::Receiver::Sink sink{
                [this](const uint8_t* packet, size_t bytes) {
                    d_packets.emplace_back(packet, packet + bytes);
                },
                [this](const dsp::FrameReport& report) {
                    d_frames.push_back({report, std::exchange(d_packets, {}), *report.symbols});
                },
                [this] { poll(); }};
            last ? d_receiver.flush(sink)
                 : d_receiver.process(channels.data(), samples.shape(1), sink);
        }
        py::list converted;
        for (Frame& frame : std::exchange(d_frames, {})) {
            converted.append(convert(frame));
        }
        return converted;
    }

private:
    using Clock = std::chrono::steady_clock;
    using Symbols = std::vector<dsp::cf32>;

    struct Frame {
        dsp::FrameReport report;
        std::vector<std::string> packets;
        Symbols symbols;
    };

    // Taking the GIL may mean waiting for another thread, so it does so seldom.
    void poll()
    {
        if (Clock::now() >= d_next_poll) {
            const py::gil_scoped_acquire gil;
            check_signals();
            d_next_poll = Clock::now() + std::chrono::milliseconds(100);
        }
    }

    static py::tuple convert(Frame& frame)
    {
        py::list packets;
        for (const std::string& packet : frame.packets) {
            packets.append(py::bytes(packet));
        }
        auto* const symbols = new Symbols(std::move(frame.symbols));
        const py::capsule owner(symbols, [](void* owned) { delete static_cast<Symbols*>(owned); });
        return py::make_tuple(to_python(frame.report), packets,
                              ComplexArray(py::ssize_t(symbols->size()), symbols->data(), owner));
    }

    std::mutex d_mutex;
    dsp::Receiver d_receiver;
    std::vector<std::string> d_packets;
    std::vector<Frame> d_frames;
    Clock::time_point d_next_poll;
};

/// The receiver with the true timing and channel, against which estimation is measured.
struct KnownChannelDecoder {
    explicit KnownChannelDecoder(const ReceiverSettings& settings)
        : formats{dsp::FrameFormat(settings.waveform, settings.tx, 1),
                  dsp::FrameFormat(settings.waveform, settings.tx, 2)},
          decoder(formats, 1, settings.stop_early), result(formats[0])
    {
    }

    bool decodes(const ComplexArray& body, uint64_t frame, const KnownChannel& known, LinkCode code)
    {
        const Waveform& waveform = formats[0].waveform();
        require_shape(body, "body", 1, py::ssize_t(waveform.body_samples));
        std::vector<dsp::SampleHistory> histories(1, dsp::SampleHistory(waveform.body_samples));
        histories[0].append(body.data(), waveform.body_samples);
        double power = 1e-300;
        double doppler_hz = 0;
        for (const LinkPath& path : known.paths) {
            dsp::require(path.gains.size() == formats[0].tx(),
                         "a path has a gain for each antenna");
            for (const dsp::cf64 gain : path.gains) {
                power += std::norm(gain);
                doppler_hz += std::norm(gain) * path.doppler_hz;
            }
        }
        const dsp::DelayProfile no_profile(result.profile.taps());
        dsp::FrameForecast forecast;
        forecast.header = {code == LinkCode::ldpc ? 2U : 1U, frame};
        forecast.carrier_bins = doppler_hz / power / waveform.doppler_bin_hz();
        forecast.profile = &no_profile;
        forecast.may_have_changed = false;
        decoder.decode_known(histories, forecast, known, result);
        return result.outcome == dsp::FrameResult::decoded;
    }

    dsp::TurboDecoder::Formats formats;
    dsp::TurboDecoder decoder;
    dsp::FrameResult result;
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
        .def(py::init<Waveform, size_t, double, bool, size_t, size_t, bool>());
    py::class_<CollectingReceiver>(module, "Receiver")
        .def(py::init<const ReceiverSettings&>())
        .def("process", &CollectingReceiver::process)
        .def("counts", [](const CollectingReceiver& self) {
            const dsp::Receiver& receiver = self.receiver();
            return std::tuple(receiver.frames_ok(), receiver.frames_lost(),
                              receiver.foreign_headers(), receiver.frames_dropped());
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
