#include "dsp/link/coding/ldpc/graph.h"

#include "dsp/math/types.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

/// Table 5.3.2-1: set i holds the lifting sizes smallest[i] * 2^j.
constexpr std::array<size_t, 8> smallest_of_set{2, 3, 5, 7, 9, 11, 13, 15};

size_t doubled_to_reach(size_t lifting, size_t size)
{
    while (lifting < size) {
        lifting *= 2;
    }
    return lifting;
}

size_t set_of(size_t lifting)
{
    size_t set = 0;
    while (doubled_to_reach(smallest_of_set[set], lifting) != lifting) {
        ++set;
    }
    return set;
}

} // namespace

size_t LdpcGraph::lifting_at_least(size_t size)
{
    require(size <= max_lifting, "an LDPC lifting size is at most 384");
    size_t best = max_lifting;
    for (const size_t smallest : smallest_of_set) {
        best = std::min(best, doubled_to_reach(smallest, size));
    }
    return best;
}

LdpcGraph::LdpcGraph(BaseGraph graph, size_t lifting)
    : d_lifting(lifting), d_information_columns(information_columns(graph))
{
    require(lifting_at_least(lifting) == lifting, "the LDPC lifting size is not one of 5G NR's");
    const size_t set = set_of(lifting);
    const auto lift = [&](const auto& base) {
        for (size_t edge = 0; edge < base.size(); ++edge) {
            d_edges[edge] = {base[edge].column, uint16_t(base[edge].shifts[set] % lifting)};
            d_rows = base[edge].row + 1;
            d_row_starts[d_rows] = uint16_t(edge + 1);
        }
    };
    if (graph == BaseGraph::one) {
        lift(base_graph_one);
    } else {
        lift(base_graph_two);
    }
}

} // namespace gr::otfs_isac::dsp
