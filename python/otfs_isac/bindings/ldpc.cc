#include "common.h"

#include "dsp/link/coding/ldpc/code.h"

using namespace gr::otfs_isac;
using namespace gr::otfs_isac::bindings;
using namespace py::literals;
using dsp::LdpcLayout;

namespace {

Array<uint8_t> encode(const LdpcLayout& layout, const Array<uint8_t>& blocks)
{
    require_shape(blocks, "blocks", -1, py::ssize_t(layout.bytes));
    dsp::LdpcCode code(layout.coded_bits);
    Array<uint8_t> coded({size_t(blocks.shape(0)), layout.coded_bits});
    for (py::ssize_t row = 0; row < blocks.shape(0); ++row) {
        code.encode(layout, blocks.data(row), coded.mutable_data(row));
    }
    return coded;
}

Array<uint8_t> decode(const LdpcLayout& layout, const Array<float>& llrs)
{
    require_shape(llrs, "llrs", -1, py::ssize_t(layout.coded_bits));
    dsp::LdpcCode code(layout.coded_bits);
    Array<uint8_t> blocks({size_t(llrs.shape(0)), layout.bytes});
    for (py::ssize_t row = 0; row < llrs.shape(0); ++row) {
        code.decode(layout, llrs.data(row), blocks.mutable_data(row));
    }
    return blocks;
}

} // namespace

PYBIND11_MODULE(ldpc, module)
{
    translate_errors();
    py::class_<LdpcLayout>(module, "Layout")
        .def(py::init(&LdpcLayout::for_rate), "coded_bits"_a, "bits_per_symbol"_a, "rate"_a)
        .def_readonly("bytes", &LdpcLayout::bytes)
        .def_readonly("coded_bits", &LdpcLayout::coded_bits)
        .def_readonly("blocks", &LdpcLayout::blocks)
        .def_readonly("lifting", &LdpcLayout::lifting)
        .def_property_readonly("graph", [](const LdpcLayout& layout) {
            return layout.graph == dsp::BaseGraph::one ? 1 : 2;
        });
    module.def("encode", &encode);
    module.def("decode", &decode);
}
