#include "dsp/link/coding/ldpc/encoder.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

void add_bits(const int8_t* __restrict bits, size_t count, int8_t* __restrict sum)
{
    for (size_t bit = 0; bit < count; ++bit) {
        sum[bit] = int8_t(sum[bit] ^ bits[bit]);
    }
}

/// sum[k] += column[(k + shift) mod size]
void add_rotated(const int8_t* column, size_t shift, size_t size, int8_t* sum)
{
    add_bits(column + shift, size - shift, sum);
    add_bits(column, shift, sum + size - shift);
}

} // namespace

void add_ldpc_parity(const LdpcGraph& graph, size_t rows, int8_t* codeword)
{
    const size_t size = graph.lifting();
    const size_t first_parity = graph.information_columns();
    const auto column = [&](size_t index) { return codeword + index * size; };
    std::fill(column(first_parity), column(first_parity + rows), 0);

    // Two of the first parity column's three shifts in the core are equal, and cancel.
    std::array<int8_t, LdpcGraph::max_lifting> core_sum{};
    size_t remaining_shift = 0;
    for (size_t row = 0; row < LdpcGraph::core_rows; ++row) {
        for (const LdpcGraph::Edge& edge : graph.row(row)) {
            if (edge.column < first_parity) {
                add_rotated(column(edge.column), edge.shift, size, core_sum.data());
            } else if (edge.column == first_parity) {
                remaining_shift ^= edge.shift;
            }
        }
    }
    add_rotated(core_sum.data(), size - remaining_shift, size, column(first_parity));

    // A row's last edge is its new column, unshifted. The core's last row has none left to give.
    for (size_t row = 0; row < rows; ++row) {
        if (row != LdpcGraph::core_rows - 1) {
            const LdpcGraph::Edge* const last = graph.row(row).end() - 1;
            for (const LdpcGraph::Edge* edge = graph.row(row).begin(); edge != last; ++edge) {
                add_rotated(column(edge->column), edge->shift, size, column(last->column));
            }
        }
    }
}

} // namespace gr::otfs_isac::dsp
