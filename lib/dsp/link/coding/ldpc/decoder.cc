#include "dsp/link/coding/ldpc/decoder.h"

#include <algorithm>
#include <cstring>
#include <limits>
#include <numeric>
#include <tuple>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t column_stride = 2 * LdpcGraph::max_lifting + ldpc_kernels::padding;

/// A block is given up after this many iterations without a new fewest failed checks. A hopeless
/// block then takes about 11 iterations, as a good one does at the threshold.
constexpr size_t patience = 5;

size_t padded(size_t checks)
{
    return (checks + ldpc_kernels::padding - 1) / ldpc_kernels::padding * ldpc_kernels::padding;
}

} // namespace

LdpcDecoder::LdpcDecoder()
    : d_columns(LdpcGraph::max_columns * column_stride),
      d_messages(LdpcGraph::max_edges * padded(LdpcGraph::max_lifting)),
      d_scratch((LdpcGraph::max_row_edges + 4) * padded(LdpcGraph::max_lifting))
{
}

int8_t* LdpcDecoder::column(size_t index) { return d_columns.data() + index * column_stride; }

ldpc_kernels::Layer LdpcDecoder::layer(const LdpcGraph& graph, size_t row)
{
    size_t edges = 0;
    for (const LdpcGraph::Edge& edge : graph.row(row)) {
        const size_t rotation = d_rotations[edge.column];
        const size_t wrap = edge.shift < rotation ? graph.lifting() : 0;
        d_layer_beliefs[edges++] = column(edge.column) + (wrap + edge.shift - rotation);
    }
    return {graph.lifting(), edges, d_layer_beliefs.data()};
}

// A row with both unsent columns says nothing until others have filled one in, and a short row says
// more than a long one.
void LdpcDecoder::order_rows(const LdpcGraph& graph, size_t rows)
{
    const auto rank = [&](size_t index) {
        const LdpcGraph::Row row = graph.row(index);
        return std::tuple(row.begin()[1].column < LdpcGraph::punctured_columns, row.size(), index);
    };
    std::iota(d_order.begin(), d_order.begin() + rows, 0);
    std::sort(d_order.begin(), d_order.begin() + rows,
              [&](size_t a, size_t b) { return rank(a) < rank(b); });
}

void LdpcDecoder::iterate(const LdpcGraph& graph, size_t rows)
{
    int8_t* messages = d_messages.data();
    std::array<int8_t*, LdpcGraph::max_row_edges> columns{};
    for (size_t turn = 0; turn < rows; ++turn) {
        const ldpc_kernels::Layer checks = layer(graph, d_order[turn]);
        size_t edges = 0;
        for (const LdpcGraph::Edge& edge : graph.row(d_order[turn])) {
            columns[edges++] = column(edge.column);
            d_rotations[edge.column] = edge.shift;
        }
        ldpc_kernels::update(checks, columns.data(), messages, d_scratch.data());
        messages += edges * padded(graph.lifting());
    }
}

size_t LdpcDecoder::failed_checks(const LdpcGraph& graph, size_t rows)
{
    size_t failed = 0;
    for (size_t row = 0; row < rows; ++row) {
        failed += ldpc_kernels::failed_checks(layer(graph, row));
    }
    // Silence would otherwise pass for the all-zero codeword.
    for (size_t index = 0; failed == 0 && index < graph.information_columns(); ++index) {
        failed += std::memchr(column(index), 0, graph.lifting()) != nullptr;
    }
    return failed;
}

LdpcDecoder::Result LdpcDecoder::decode(const LdpcGraph& graph, size_t rows, int8_t* codeword,
                                        size_t max_iterations)
{
    const size_t size = graph.lifting();
    const size_t columns = graph.information_columns() + rows;
    for (size_t index = 0; index < columns; ++index) {
        std::memcpy(column(index), codeword + index * size, size);
        std::memcpy(column(index) + size, codeword + index * size, size);
    }
    d_rotations.fill(0);
    const size_t edges = graph.row(rows - 1).end() - graph.row(0).begin();
    std::fill_n(d_messages.data(), edges * padded(size), 0);
    order_rows(graph, rows);

    size_t fewest = std::numeric_limits<size_t>::max();
    size_t iterations = 0;
    size_t best_iteration = 0;
    while (fewest > 0 && iterations < std::min(max_iterations, best_iteration + patience)) {
        iterate(graph, rows);
        ++iterations;
        const size_t failed = failed_checks(graph, rows);
        if (failed < fewest) {
            fewest = failed;
            best_iteration = iterations;
        }
    }

    for (size_t index = 0; index < columns; ++index) {
        std::memcpy(codeword + index * size, column(index) + size - d_rotations[index], size);
    }
    return {fewest == 0, iterations};
}

} // namespace gr::otfs_isac::dsp
