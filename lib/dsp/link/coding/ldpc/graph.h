// The parity checks of 5G NR's LDPC codes (3GPP TS 38.212, 5.3.2). A codeword is columns c_j of
// Z bits, and row i of the base graph is the Z checks
//
//   sum over the row's edges (i, j) of c_j[(k + shift_ij) mod Z] = 0,   k = 0 ... Z - 1.
//
// The information columns come first, and the first two of them are never sent. The first four rows
// are the core, which defines four parity columns. Each further row defines one more.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace gr::otfs_isac::dsp {

enum class BaseGraph { one, two };

struct BaseEdge {
    uint8_t row;
    uint8_t column;
    std::array<uint16_t, 8> shifts;
};

/// Sorted by row and then by column.
extern const std::array<BaseEdge, 316> base_graph_one;
extern const std::array<BaseEdge, 197> base_graph_two;

/// A base graph lifted to one size. It allocates nothing.
class LdpcGraph
{
public:
    static constexpr size_t core_rows = 4;
    static constexpr size_t punctured_columns = 2;
    static constexpr size_t max_rows = 46;
    static constexpr size_t max_columns = 68;
    static constexpr size_t max_edges = 316;
    static constexpr size_t max_row_edges = 19;
    static constexpr size_t max_lifting = 384;

    struct Edge {
        uint16_t column;
        uint16_t shift;
    };

    struct Row {
        const Edge* first;
        const Edge* last;
        const Edge* begin() const { return first; }
        const Edge* end() const { return last; }
        size_t size() const { return last - first; }
    };

    /// The smallest of the standard's 51 lifting sizes that is at least `size`.
    static size_t lifting_at_least(size_t size);
    static size_t information_columns(BaseGraph graph) { return graph == BaseGraph::one ? 22 : 10; }

    /// Throws std::invalid_argument unless `lifting` is one of the standard's.
    LdpcGraph(BaseGraph graph, size_t lifting);

    size_t lifting() const { return d_lifting; }
    size_t rows() const { return d_rows; }
    size_t information_columns() const { return d_information_columns; }
    size_t columns() const { return d_information_columns + d_rows; }
    Row row(size_t index) const
    {
        return {d_edges.data() + d_row_starts[index], d_edges.data() + d_row_starts[index + 1]};
    }

private:
    size_t d_lifting;
    size_t d_information_columns;
    size_t d_rows = 0;
    std::array<Edge, max_edges> d_edges{};
    std::array<uint16_t, max_rows + 1> d_row_starts{};
};

} // namespace gr::otfs_isac::dsp
