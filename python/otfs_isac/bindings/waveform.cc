#include "common.h"

#include "dsp/waveform/constellation.h"
#include "dsp/waveform/modulator.h"
#include "dsp/waveform/search_masks.h"

using namespace gr::otfs_isac;
using namespace gr::otfs_isac::bindings;
using namespace py::literals;

namespace {

ComplexArray modulate_windows(const Waveform& waveform, const ComplexArray& grid,
                              const ComplexArray& windows)
{
    const auto bins = py::ssize_t(waveform.grid_bins());
    require_shape(grid, "grid", 1, bins);
    require_shape(windows, "windows", -1, bins);
    dsp::Modulator modulator(waveform, 1);
    ComplexArray frames({windows.shape(0), py::ssize_t(waveform.frame_samples())});
    for (py::ssize_t antenna = 0; antenna < windows.shape(0); ++antenna) {
        modulator.modulate_window(grid.data(), windows.data(antenna), frames.mutable_data(antenna));
    }
    return frames;
}

ComplexArray modulate_frames(const Waveform& waveform, size_t tx, const ComplexArray& grids,
                             const Windows& windows, uint64_t first_frame)
{
    require_shape(grids, "grids", -1, py::ssize_t(waveform.grid_bins()));
    dsp::Modulator modulator(waveform, tx);
    const Windows normalised = windows.normalised(tx, waveform.grid_bins());
    ComplexArray stream({tx, grids.shape(0) * waveform.frame_samples()});
    auto frames = row_pointers(stream.mutable_data(), stream);
    for (py::ssize_t index = 0; index < grids.shape(0); ++index) {
        modulator.modulate(grids.data(index), normalised, first_frame + index, frames.data());
        for (auto& frame : frames) {
            frame += waveform.frame_samples();
        }
    }
    return stream;
}

Array<uint8_t> search_owners(uint64_t seed, uint64_t frame, size_t tx, size_t bins)
{
    dsp::require(tx >= 1 && tx <= 256, "masks are for 1 to 256 antennas");
    Array<uint8_t> owners{py::ssize_t(bins)};
    dsp::draw_search_masks(seed, frame, tx, owners.mutable_data(), bins);
    return owners;
}

} // namespace

PYBIND11_MODULE(waveform, module)
{
    translate_errors();
    py::class_<Waveform>(module, "Waveform")
        .def(py::init<double, double, size_t, size_t, size_t, size_t, uint64_t>(), "carrier_hz"_a,
             "sample_rate_hz"_a, "delay_bins"_a, "doppler_bins"_a, "body_samples"_a,
             "prefix_samples"_a, "seed"_a);
    py::class_<Arrays>(module, "Arrays")
        .def(py::init<std::vector<double>, std::vector<double>>(), "tx_positions_wavelengths"_a,
             "rx_positions_wavelengths"_a);
    py::class_<Windows>(module, "Windows")
        .def(py::init<std::vector<dsp::cf32>, std::vector<float>>(), "beamformer"_a = py::list(),
             "amplitudes"_a = py::list())
        .def_readonly("beamformer", &Windows::beamformer)
        .def_readonly("amplitudes", &Windows::amplitudes);
    py::enum_<Modulation>(module, "Modulation")
        .value("bpsk", Modulation::bpsk)
        .value("qpsk", Modulation::qpsk)
        .value("qam16", Modulation::qam16)
        .value("qam64", Modulation::qam64)
        .value("qam256", Modulation::qam256);
    module.def("constellation", &dsp::constellation);
    module.def("search_owners", &search_owners);
    module.def("modulate_windows", &modulate_windows);
    module.def("modulate_frames", &modulate_frames);
}
