#include "dsp/link/coding/ldpc/rate_matching.h"

#include "dsp/link/coding/ldpc/kernels.h"

#include <algorithm>
#include <utility>

namespace gr::otfs_isac::dsp {
namespace {

// A width that is known when compiling lets the compiler use shuffles.
template <bool ToSymbols, size_t Bits>
void transpose(const int8_t* __restrict from, size_t symbols, int8_t* __restrict to)
{
#pragma GCC ivdep
    for (size_t symbol = 0; symbol < symbols; ++symbol) {
        for (size_t bit = 0; bit < Bits; ++bit) {
            const size_t sent = symbol * Bits + bit;
            const size_t selected = bit * symbols + symbol;
            to[ToSymbols ? sent : selected] = from[ToSymbols ? selected : sent];
        }
    }
}

template <bool ToSymbols>
void transpose(const int8_t* from, size_t count, size_t bits, int8_t* to)
{
    constexpr std::array by_half_width{transpose<ToSymbols, 1>, transpose<ToSymbols, 2>,
                                       transpose<ToSymbols, 4>, transpose<ToSymbols, 6>,
                                       transpose<ToSymbols, 8>};
    by_half_width.at(bits / 2)(from, count / bits, to);
}

} // namespace

LdpcRateMatching::LdpcRateMatching(const LdpcGraph& graph, size_t information_bits,
                                   size_t coded_bits)
    : d_coded_bits(coded_bits), d_first_sent(LdpcGraph::punctured_columns * graph.lifting()),
      d_first_filler(information_bits),
      d_first_parity(graph.information_columns() * graph.lifting())
{
    const size_t parity_bits = coded_bits - (d_first_filler - d_first_sent);
    d_rows = std::clamp((parity_bits + graph.lifting() - 1) / graph.lifting(), LdpcGraph::core_rows,
                        graph.rows());
    d_end = d_first_parity + d_rows * graph.lifting();
}

/// Calls visit(place in the codeword, place in e, length) for each unbroken run.
template <typename Visit>
void LdpcRateMatching::for_each_run(Visit visit) const
{
    for (size_t done = 0; done < d_coded_bits;) {
        for (const auto& [first, end] :
             {std::pair(d_first_sent, d_first_filler), std::pair(d_first_parity, d_end)}) {
            const size_t length = std::min(end - first, d_coded_bits - done);
            visit(first, done, length);
            done += length;
        }
    }
}

void LdpcRateMatching::select(const int8_t* codeword, int8_t* selected) const
{
    for_each_run([&](size_t place, size_t done, size_t length) {
        std::copy_n(codeword + place, length, selected + done);
    });
}

void LdpcRateMatching::restore(const int8_t* selected, int8_t* codeword) const
{
    std::fill_n(codeword, d_end, 0);
    std::fill(codeword + d_first_filler, codeword + d_first_parity, ldpc_max_level);
    for_each_run([&](size_t place, size_t done, size_t length) {
        int8_t* __restrict const sum = codeword + place;
        const int8_t* __restrict const levels = selected + done;
        for (size_t bit = 0; bit < length; ++bit) {
            sum[bit] = std::clamp<int8_t>(int8_t(sum[bit] + levels[bit]), -ldpc_max_input_level,
                                          ldpc_max_input_level);
        }
    });
}

void interleave_bits(const int8_t* selected, size_t count, size_t bits_per_symbol, int8_t* sent)
{
    transpose<true>(selected, count, bits_per_symbol, sent);
}

void deinterleave_bits(const int8_t* sent, size_t count, size_t bits_per_symbol, int8_t* selected)
{
    transpose<false>(sent, count, bits_per_symbol, selected);
}

} // namespace gr::otfs_isac::dsp
