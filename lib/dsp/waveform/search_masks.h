#pragma once

#include <cstddef>
#include <cstdint>

namespace gr::otfs_isac::dsp {

/// Search mode's disjoint masks for one frame: owners[k] is the antenna that sends bin k.
///
/// The masks differ in size by at most one bin. Bin k starts with antenna (k + frame) mod tx, and a
/// Fisher-Yates shuffle then swaps k with Random(seed, 1, frame).below(k + 1), from the last k
/// down.
void draw_search_masks(uint64_t seed, uint64_t frame, size_t tx, uint8_t* owners, size_t bins);

} // namespace gr::otfs_isac::dsp
