#include "dsp/waveform/search_masks.h"

#include "dsp/math/random.h"

#include <utility>

namespace gr::otfs_isac::dsp {

void draw_search_masks(uint64_t seed, uint64_t frame, size_t tx, uint8_t* owners, size_t bins)
{
    size_t antenna = frame % tx;
    for (size_t bin = 0; bin < bins; ++bin) {
        owners[bin] = uint8_t(antenna);
        antenna = antenna + 1 == tx ? 0 : antenna + 1;
    }
    if (tx == 1) {
        return;
    }
    Random random(seed, 1, frame);
    for (size_t count = bins; count > 1; --count) {
        std::swap(owners[count - 1], owners[random.below(uint32_t(count))]);
    }
}

} // namespace gr::otfs_isac::dsp
