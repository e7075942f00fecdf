// Solves the checks of ldpc_graph.h for the parity columns. In the sum of the four core rows all
// parity cancels but one rotation of the first column. Every row then gives the next column.
#pragma once

#include "dsp/link/coding/ldpc/graph.h"

namespace gr::otfs_isac::dsp {

/// `codeword` has a byte, 0 or 1, for each bit, and its information columns are filled in. Writes
/// the parity columns of the first `rows` rows, which must be at least the core.
void add_ldpc_parity(const LdpcGraph& graph, size_t rows, int8_t* codeword);

} // namespace gr::otfs_isac::dsp
