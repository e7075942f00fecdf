// Each function here prepares a piece of work, and returns a callable that does it once.
#include "common.h"

#include "baselines/core_limits.h"
#include "baselines/direct_map.h"
#include "dsp/math/fft.h"
#include "dsp/radar/map/block_correlation.h"

using namespace gr::otfs_isac;
using namespace gr::otfs_isac::bindings;
using Samples = dsp::AlignedVector<dsp::cf32>;
using Floats = dsp::AlignedVector<float>;

namespace {

py::cpp_function direct_map(const ComplexArray& tx, const ComplexArray& rx, size_t delays,
                            ptrdiff_t first_doppler, size_t dopplers)
{
    require_shape(tx, "tx", -1, -1);
    require_shape(rx, "rx", -1, tx.shape(1));
    std::vector<Samples> streams;
    for (const ComplexArray* side : {&tx, &rx}) {
        for (const dsp::cf32* row : row_pointers(side->data(), *side)) {
            streams.emplace_back(row, row + tx.shape(1));
        }
    }
    dsp::DirectMap map(tx.shape(1), tx.shape(0), rx.shape(0), delays, first_doppler, dopplers);
    return [=, senders = tx.shape(0)]() mutable {
        std::vector<const dsp::cf32*> rows;
        rows.reserve(streams.size());
        for (const Samples& stream : streams) {
            rows.push_back(stream.data());
        }
        Array<float> power({dopplers, delays});
        map.power(rows.data(), rows.data() + senders, power.mutable_data());
        return power;
    };
}

py::cpp_function fftw_transforms(size_t size, size_t count)
{
    return [count, fft = dsp::BatchedFft(size, dsp::BatchedFft::forward),
            input = Samples(size, 1.0F), output = Samples(size)]() mutable {
        for (size_t done = 0; done < count; ++done) {
            fft(input.data(), output.data());
        }
    };
}

py::cpp_function vector_transforms(size_t size, size_t count)
{
    return [count, fft = dsp::Fft(size), input = Samples(size, 1.0F),
            output = Samples(size)]() mutable {
        for (size_t done = 0; done < count; ++done) {
            fft.forward(input.data(), output.data());
        }
    };
}

/// Takes the spectra of `shifts` different Doppler shifts in turn, as a wide map does.
py::cpp_function cross_spectra(size_t size, size_t antennas, size_t blocks, size_t shifts)
{
    constexpr size_t padding = 16;
    const dsp::BlockCorrelationKernels kernels = dsp::block_correlation_kernels();
    const size_t rows = size / kernels.lanes;
    const size_t block_stride = antennas * 2 * kernels.lanes;
    const size_t frequency_stride = blocks * block_stride + padding;
    const size_t pair_stride = 2 * size + padding;
    return [=, spectra = Floats((shifts + 1) * rows * frequency_stride, 1),
            sums = Floats(antennas * antennas * pair_stride)]() mutable {
        const dsp::BlockSpectra rx{spectra.data(), antennas, block_stride, frequency_stride};
        dsp::BlockSpectra tx = rx;
        for (size_t shift = 0; shift < shifts; ++shift) {
            tx.data += rows * frequency_stride;
            kernels.cross_spectra(tx, rx, blocks, rows, nullptr,
                                  {sums.data(), pair_stride, 2 * kernels.lanes});
        }
    };
}

py::cpp_function memory_reads(size_t bytes)
{
    return [values = Floats(bytes / sizeof(float), 1)] { return dsp::read_memory(values); };
}

} // namespace

PYBIND11_MODULE(bench, module)
{
    translate_errors();
    module.def("direct_map", &direct_map);
    module.def("fftw_transforms", &fftw_transforms);
    module.def("vector_transforms", &vector_transforms);
    module.def("cross_spectra", &cross_spectra);
    module.def("memory_reads", &memory_reads);
    module.def("run_multiply_adds", &dsp::run_multiply_adds);
}
