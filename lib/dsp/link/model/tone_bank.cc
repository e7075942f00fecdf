#include "dsp/link/model/tone_bank.h"

#include <algorithm>
#include <array>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t block = vectors::tone_block;

} // namespace

ToneBank::ToneBank(size_t max_tones, size_t length)
    : d_length(length), d_max_tones(max_tones), d_tables(2 * block * max_tones),
      d_block_starts((length + block - 1) / block * max_tones), d_weights(max_tones),
      d_block_weights(max_tones * (length / block + 1))
{
}

void ToneBank::set_tone(size_t tone, double cycles_per_sample)
{
    const cf64 step = std::polar(1.0, two_pi * cycles_per_sample);
    cf64 turn = 1;
    float* table = d_tables.data() + 2 * block * tone;
    for (size_t sample = 0; sample < block; ++sample, turn *= step) {
        table[sample] = float(turn.real());
        table[block + sample] = float(turn.imag());
    }
    cf64 start = std::polar(1.0, -pi * cycles_per_sample * double(d_length - 1));
    for (size_t index = tone; index < d_block_starts.size(); index += d_max_tones, start *= turn) {
        d_block_starts[index] = cf32(start);
    }
}

void ToneBank::mix(const cf64* weights, size_t tones, cf32* out)
{
    std::copy_n(weights, tones, d_weights.begin());
    const size_t blocks = (d_length + block - 1) / block;
    for (size_t index = 0; index < blocks; ++index) {
        for (size_t tone = 0; tone < tones; ++tone) {
            d_block_weights[index * tones + tone] =
                d_weights[tone] * d_block_starts[index * d_max_tones + tone];
        }
    }
    const size_t whole = d_length / block;
    for (size_t index = 0; index < whole; ++index) {
        vectors::mix_tones(d_block_weights.data() + index * tones, d_tables.data(), tones,
                           out + index * block);
    }
    if (whole < blocks) {
        std::array<cf32, block> last;
        vectors::mix_tones(d_block_weights.data() + whole * tones, d_tables.data(), tones,
                           last.data());
        std::copy_n(last.begin(), d_length % block, out + whole * block);
    }
}

} // namespace gr::otfs_isac::dsp
