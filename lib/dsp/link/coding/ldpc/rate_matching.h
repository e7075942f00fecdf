// Which of a codeword's bits are sent, and in what order (TS 38.212, 5.4.2). The circular buffer is
// the codeword without its first two columns and its filler. E bits e are read from its start,
// round and round, and sent as f[i + j Q] = e[i E / Q + j] for symbols of Q bits.
#pragma once

#include "dsp/link/coding/ldpc/graph.h"

namespace gr::otfs_isac::dsp {

class LdpcRateMatching
{
public:
    /// For a block of K' `information_bits` and E `coded_bits`.
    LdpcRateMatching(const LdpcGraph& graph, size_t information_bits, size_t coded_bits);

    /// The rows whose parity is sent, and at least the core.
    size_t rows() const { return d_rows; }

    /// e from the codeword.
    void select(const int8_t* codeword, int8_t* selected) const;

    /// The decoder's input from the levels of e: repeats add up, filler is a sure 0, and what was
    /// not sent is unknown.
    void restore(const int8_t* selected, int8_t* codeword) const;

private:
    template <typename Visit>
    void for_each_run(Visit visit) const;

    size_t d_coded_bits;
    /// Places in the codeword.
    size_t d_first_sent;
    size_t d_first_filler;
    size_t d_first_parity;
    size_t d_rows;
    size_t d_end;
};

/// f from e, and back. `bits_per_symbol` is 1, 2, 4, 6 or 8, and divides `count`.
void interleave_bits(const int8_t* selected, size_t count, size_t bits_per_symbol, int8_t* sent);
void deinterleave_bits(const int8_t* sent, size_t count, size_t bits_per_symbol, int8_t* selected);

} // namespace gr::otfs_isac::dsp
