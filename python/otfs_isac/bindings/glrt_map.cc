#include "common.h"

#include "dsp/math/fft.h"
#include "dsp/radar/map/glrt_map.h"
#include <gnuradio/otfs_isac/vector_path.h>

#include <algorithm>
#include <mutex>

using namespace gr::otfs_isac;
using namespace gr::otfs_isac::bindings;
using namespace py::literals;

namespace {

/// A map with its own threads, which several Python threads may share.
class SharedMap
{
public:
    SharedMap(size_t samples, size_t tx, size_t rx, std::vector<int64_t> delays,
              std::vector<double> dopplers, size_t threads, bool cyclic)
        : d_pool(threads),
          d_map({samples, tx, rx, std::move(delays), std::move(dopplers), cyclic}, &d_pool)
    {
        if (!cyclic) {
            const auto& all = d_map.shape().delays;
            const auto [least, most] = std::minmax_element(all.begin(), all.end());
            d_tx_margin = std::max(-*least, *most);
        }
    }

    Array<float> power(const ComplexArray& tx, const ComplexArray& rx)
    {
        const dsp::MapShape& shape = d_map.shape();
        Array<float> out({shape.dopplers.size(), shape.delays.size()});
        run(&dsp::GlrtMap::power, tx, rx, out.mutable_data());
        return out;
    }

    ComplexArray correlate(const ComplexArray& tx, const ComplexArray& rx)
    {
        const dsp::MapShape& shape = d_map.shape();
        ComplexArray out({shape.dopplers.size(), shape.tx, shape.rx, shape.delays.size()});
        run(&dsp::GlrtMap::correlate, tx, rx, out.mutable_data());
        return out;
    }

private:
    template <typename Method, typename Cell>
    void run(Method method, const ComplexArray& tx, const ComplexArray& rx, Cell* out)
    {
        const dsp::MapShape& shape = d_map.shape();
        require_shape(tx, "tx_body", shape.tx, shape.samples + 2 * d_tx_margin);
        require_shape(rx, "rx_body", shape.rx, shape.samples);
        const auto sent = row_pointers(tx.data() + d_tx_margin, tx);
        const auto received = row_pointers(rx.data(), rx);
        const py::gil_scoped_release released;
        const std::scoped_lock one_call(d_mutex);
        (d_map.*method)(sent.data(), received.data(), out);
    }

    dsp::ThreadPool d_pool;
    dsp::GlrtMap d_map;
    int64_t d_tx_margin = 0; ///< Samples on both sides of a stream that is not cyclic
    std::mutex d_mutex;
};

ComplexArray vector_fft(const ComplexArray& samples, bool inverse)
{
    dsp::Fft fft(samples.size());
    ComplexArray bins(samples.size());
    if (inverse) {
        fft.inverse(samples.data(), bins.mutable_data());
    } else {
        fft.forward(samples.data(), bins.mutable_data());
    }
    return bins;
}

} // namespace

PYBIND11_MODULE(glrt_map, module)
{
    translate_errors();
    py::class_<SharedMap>(module, "GlrtMap")
        .def(py::init<size_t, size_t, size_t, std::vector<int64_t>, std::vector<double>, size_t,
                      bool>(),
             "samples"_a, "tx"_a, "rx"_a, "delays"_a, "dopplers"_a, "threads"_a, "cyclic"_a = true)
        .def("power", &SharedMap::power)
        .def("correlate", &SharedMap::correlate);
    module.def("vector_fft", &vector_fft);
    module.def("vector_paths", &vector_paths);
    module.def("vector_path", &vector_path);
    module.def("force_vector_path", &force_vector_path);
}
