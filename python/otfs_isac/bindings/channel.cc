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
                        radar.mutable_data(antenna));
        }
        blocks.append(py::make_tuple(
            radar, ComplexArray(py::ssize_t(channel.link_samples()), channel.link())));
    }
    return blocks;
}

} // namespace

PYBIND11_MODULE(channel, module)
{
    translate_errors();
    py::module_::import("gnuradio.otfs_isac.bindings.waveform");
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
        .def_readwrite("only_rx", &Ray::only_rx);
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
        .def_readwrite("clock_offset_ppm", &Settings::clock_offset_ppm);
    py::class_<LockedChannel>(module, "Channel").def(py::init<Settings>()).def("process", &process);
}
