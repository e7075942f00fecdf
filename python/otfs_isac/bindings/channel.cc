#include "common.h"

#include "dsp/simulation/air/channel.h"

using namespace gr::otfs_isac;
using namespace gr::otfs_isac::bindings;

namespace {

struct LockedChannel {
    explicit LockedChannel(const ChannelSettings& settings) : channel(settings) {}

    dsp::Channel channel;
    std::mutex mutex;
};

/// The radar and link outputs of every block that `tx` completes, as a list of pairs.
py::list process(LockedChannel& locked, const ComplexArray& tx, bool input_ended)
{
    const auto lock = lock_without_gil(locked.mutex);
    dsp::Channel& channel = locked.channel;
    const Arrays& arrays = channel.settings().arrays;
    require_shape(tx, "tx", py::ssize_t(arrays.tx()), -1);
    const auto rows = row_pointers(tx.data(), tx);
    const size_t samples = tx.shape(1);
    py::list blocks;
    for (size_t taken = 0;;) {
        {
            const py::gil_scoped_release unlocked;
            taken += channel.write(rows.data(), taken, samples - taken);
            if (!channel.compute_block(input_ended && taken == samples)) {
                break;
            }
        }
        ComplexArray radar({arrays.rx(), channel.radar_samples()});
        for (size_t antenna = 0; antenna < arrays.rx(); ++antenna) {
            std::copy_n(channel.radar(antenna), channel.radar_samples(),
                        radar.mutable_data() + antenna * channel.radar_samples());
        }
        ComplexArray link({channel.settings().link_antennas, channel.link_samples()});
        for (size_t antenna = 0; antenna < channel.settings().link_antennas; ++antenna) {
            std::copy_n(channel.link(antenna), channel.link_samples(),
                        link.mutable_data() + antenna * channel.link_samples());
        }
        blocks.append(py::make_tuple(radar, link));
        if (PyErr_CheckSignals() != 0) {
            throw py::error_already_set();
        }
    }
    return blocks;
}

} // namespace

PYBIND11_MODULE(channel, module)
{
    translate_errors();
    py::module_::import("gnuradio.otfs_isac.bindings.waveform");
    py::class_<Swing>(module, "Swing")
        .def(py::init<>())
        .def_readwrite("amplitude_m", &Swing::amplitude_m)
        .def_readwrite("frequency_hz", &Swing::frequency_hz)
        .def_readwrite("phase_rad", &Swing::phase_rad);
    py::class_<RayPart>(module, "RayPart")
        .def(py::init<>())
        .def_readwrite("gain", &RayPart::gain)
        .def_readwrite("doppler_hz", &RayPart::doppler_hz)
        .def_readwrite("swings", &RayPart::swings);
    py::class_<SecondNode>(module, "SecondNode")
        .def(py::init<>())
        .def_readwrite("baseline_m", &SecondNode::baseline_m)
        .def_readwrite("transmitter_angle_rad", &SecondNode::transmitter_angle_rad)
        .def_readwrite("receiver_angle_rad", &SecondNode::receiver_angle_rad);
    py::class_<MirrorImage>(module, "MirrorImage")
        .def(py::init<>())
        .def_readwrite("gain", &MirrorImage::gain)
        .def_readwrite("slope", &MirrorImage::slope);
    py::class_<Drift>(module, "Drift")
        .def(py::init<>())
        .def_readwrite("depth", &Drift::depth)
        .def_readwrite("period_s", &Drift::period_s)
        .def_readwrite("phase_rad", &Drift::phase_rad);
    py::class_<ChainFlaws>(module, "ChainFlaws")
        .def(py::init<>())
        .def_readwrite("image", &ChainFlaws::image)
        .def_readwrite("offset", &ChainFlaws::offset)
        .def_readwrite("gain_drift", &ChainFlaws::gain_drift)
        .def_readwrite("flaw_drift", &ChainFlaws::flaw_drift);
    py::class_<Amplifier>(module, "Amplifier")
        .def(py::init<>())
        .def_readwrite("drive", &Amplifier::drive)
        .def_readwrite("twist_rad", &Amplifier::twist_rad)
        .def_readwrite("gain", &Amplifier::gain)
        .def_readwrite("memory", &Amplifier::memory);
    py::class_<RadioFlaws>(module, "RadioFlaws")
        .def(py::init<>())
        .def_readwrite("tx", &RadioFlaws::tx)
        .def_readwrite("rx", &RadioFlaws::rx)
        .def_readwrite("link", &RadioFlaws::link)
        .def_readwrite("amplifiers", &RadioFlaws::amplifiers)
        .def_readwrite("synthesiser_noise_rad", &RadioFlaws::synthesiser_noise_rad)
        .def_readwrite("synthesiser_bandwidth_hz", &RadioFlaws::synthesiser_bandwidth_hz)
        .def_readwrite("dac_bits", &RadioFlaws::dac_bits)
        .def_readwrite("adc_bits", &RadioFlaws::adc_bits)
        .def_readwrite("dac_full_scale", &RadioFlaws::dac_full_scale)
        .def_readwrite("radar_full_scale", &RadioFlaws::radar_full_scale)
        .def_readwrite("link_full_scale", &RadioFlaws::link_full_scale);
    py::class_<Interferer>(module, "Interferer")
        .def(py::init<>())
        .def_readwrite("gain", &Interferer::gain)
        .def_readwrite("offset_hz", &Interferer::offset_hz)
        .def_readwrite("bandwidth_hz", &Interferer::bandwidth_hz)
        .def_readwrite("duty", &Interferer::duty)
        .def_readwrite("burst_s", &Interferer::burst_s)
        .def_readwrite("angle_rad", &Interferer::angle_rad)
        .def_readwrite("reaches_radar", &Interferer::reaches_radar)
        .def_readwrite("reaches_link", &Interferer::reaches_link);
    py::class_<Ray>(module, "Ray")
        .def(py::init<>())
        .def_readwrite("gain", &Ray::gain)
        .def_readwrite("delay_s", &Ray::delay_s)
        .def_readwrite("doppler_hz", &Ray::doppler_hz)
        .def_readwrite("doppler_rate_hz_per_s", &Ray::doppler_rate_hz_per_s)
        .def_readwrite("delay_follows_doppler", &Ray::delay_follows_doppler)
        .def_readwrite("angle_rad", &Ray::angle_rad)
        .def_readwrite("angle_rate_rad_per_s", &Ray::angle_rate_rad_per_s)
        .def_readwrite("start_s", &Ray::start_s)
        .def_readwrite("end_s", &Ray::end_s)
        .def_readwrite("only_tx", &Ray::only_tx)
        .def_readwrite("only_rx", &Ray::only_rx)
        .def_readwrite("arrival_rad", &Ray::arrival_rad)
        .def_readwrite("bistatic_range_m", &Ray::bistatic_range_m)
        .def_readwrite("parts", &Ray::parts);
    using Settings = ChannelSettings;
    py::class_<Settings>(module, "ChannelSettings")
        .def(py::init<>())
        .def_readwrite("carrier_hz", &Settings::carrier_hz)
        .def_readwrite("sample_rate_hz", &Settings::sample_rate_hz)
        .def_readwrite("arrays", &Settings::arrays)
        .def_readwrite("seed", &Settings::seed)
        .def_readwrite("noise", &Settings::noise)
        .def_readwrite("echoes", &Settings::echoes)
        .def_readwrite("front_end_taps", &Settings::front_end_taps)
        .def_readwrite("phase_noise_rad", &Settings::phase_noise_rad)
        .def_readwrite("phase_noise_bandwidth_hz", &Settings::phase_noise_bandwidth_hz)
        .def_readwrite("link_paths", &Settings::link_paths)
        .def_readwrite("carrier_offset_hz", &Settings::carrier_offset_hz)
        .def_readwrite("clock_offset_ppm", &Settings::clock_offset_ppm)
        .def_readwrite("link_antennas", &Settings::link_antennas)
        .def_readwrite("flaws", &Settings::flaws)
        .def_readwrite("interferers", &Settings::interferers)
        .def_readwrite("second_node", &Settings::second_node);
    py::class_<LockedChannel>(module, "Channel")
        .def(py::init<Settings>())
        .def("process", &process)
        .def("set_scene", [](LockedChannel& locked, const Settings& settings) {
            locked.channel.set_scene(settings);
        });
}
