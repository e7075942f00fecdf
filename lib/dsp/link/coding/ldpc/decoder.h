// Layered belief propagation on one code block. Each row of the base graph in turn takes its old
// messages m out of the beliefs, q = belief - m, and puts new ones in:
//
//   m_j = (product of the other q's signs) * (box-plus of all |q|, the weakest left out of its own)
//
// This is the approximate min* rule: exact for the weakest bit, which needs it most, at one
// box-plus an edge. Values are the 8-bit levels of ldpc_kernels.h.
#pragma once

#include "dsp/link/coding/ldpc/graph.h"
#include "dsp/link/coding/ldpc/kernels.h"
#include "dsp/math/types.h"

namespace gr::otfs_isac::dsp {

class LdpcDecoder
{
public:
    struct Result {
        /// Every check holds, and no information bit is undecided.
        bool converged;
        size_t iterations;
    };

    LdpcDecoder();

    /// `codeword` holds the levels of the columns that the first `rows` rows touch: the inputs
    /// before, and the beliefs after.
    Result decode(const LdpcGraph& graph, size_t rows, int8_t* codeword, size_t max_iterations);

private:
    int8_t* column(size_t index);
    ldpc_kernels::Layer layer(const LdpcGraph& graph, size_t row);
    void order_rows(const LdpcGraph& graph, size_t rows);
    void iterate(const LdpcGraph& graph, size_t rows);
    size_t failed_checks(const LdpcGraph& graph, size_t rows);

    /// Each column's beliefs twice in a row, so that any rotation is contiguous. They start at the
    /// bit d_rotations[column].
    AlignedVector<int8_t> d_columns;
    std::array<uint16_t, LdpcGraph::max_columns> d_rotations{};
    AlignedVector<int8_t> d_messages;
    AlignedVector<int8_t> d_scratch;
    std::array<uint8_t, LdpcGraph::max_rows> d_order{};
    std::array<const int8_t*, LdpcGraph::max_row_edges> d_layer_beliefs{};
};

} // namespace gr::otfs_isac::dsp
