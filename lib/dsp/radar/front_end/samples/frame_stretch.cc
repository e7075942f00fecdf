#include "dsp/radar/front_end/samples/frame_stretch.h"

#include "dsp/math/kernels/vectors.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

// Context that is not a number, or is this far over the frame's own scale, was never sent.
constexpr float greatest_context = 1e6F;

void scale_into(const cf32* in, cf32 scale, cf32* out, size_t count)
{
    vectors::mix(&in, 1, &scale, &out, 1, count, false);
}

void clear_damage(cf32* first, cf32* last)
{
    std::replace_if(
        first, last,
        [](cf32 sample) { return !(std::norm(sample) < greatest_context * greatest_context); },
        cf32());
}

} // namespace

FrameStretch::FrameStretch(const FrontEndLayout& layout, ThreadPool& pool)
    : d_layout(layout), d_pool(pool), d_ffts(pool.size(), Fft(layout.bins)),
      d_sent(layout.tx, layout.max_blocks() * layout.bins),
      d_received(layout.rx, layout.max_samples())
{
}

void FrameStretch::load(const RawFrame* frames, size_t count, const Framing& framing)
{
    d_frames = frames;
    d_count = count;
    d_framing = framing;
    d_pool.for_each(d_layout.tx, [&](size_t antenna, size_t worker) {
        for (size_t block = 0; block < blocks(); ++block) {
            cf32* spectrum = d_sent[antenna] + block * d_layout.bins;
            gather(antenna, block, 1 / float(d_layout.bins), spectrum);
            d_ffts[worker].forward(spectrum, spectrum);
        }
    });
    reload_received();
}

void FrameStretch::reload_received()
{
    for (size_t r = 0; r < d_layout.rx; ++r) {
        for (size_t frame = 0; frame < d_count; ++frame) {
            scale_into(d_frames[frame].rx[r], d_framing.rx_scale,
                       d_received[r] + frame * d_layout.frame_samples, d_layout.frame_samples);
        }
        std::fill_n(d_received[r] + samples(), Rows<cf32>::margin, cf32());
    }
}

double FrameStretch::centre() const
{
    return double(d_frames[0].place * d_layout.frame_samples) + double(samples()) / 2;
}

void FrameStretch::gather(size_t antenna, size_t block, float scale, cf32* out) const
{
    const auto bins = ptrdiff_t(d_layout.bins);
    const auto frame = ptrdiff_t(d_layout.frame_samples);
    const ptrdiff_t start = ptrdiff_t(block % d_layout.blocks_per_frame * d_layout.hop) -
                            ptrdiff_t(d_layout.lags - FrontEndLayout::ringing_lags) -
                            d_framing.shift_samples;
    const ptrdiff_t count = std::min(bins, frame + ptrdiff_t(d_layout.context_samples()) - start);
    scale_into(d_frames[block / d_layout.blocks_per_frame].tx[antenna] + start,
               scale * d_framing.tx_scale, out, size_t(count));
    std::fill(out + count, out + bins, cf32());
    clear_damage(out, out + std::clamp<ptrdiff_t>(-start, 0, count));
    clear_damage(out + std::clamp<ptrdiff_t>(frame - start, 0, count), out + count);
}

size_t FrameStretch::first_sample(size_t block) const
{
    return block / d_layout.blocks_per_frame * d_layout.frame_samples +
           block % d_layout.blocks_per_frame * d_layout.hop;
}

size_t FrameStretch::block_samples(size_t block) const
{
    return first_sample(block + 1) - first_sample(block);
}

void FrameStretch::synthesise(size_t block, cf32* spectrum, Fft& fft, cf32* samples) const
{
    fft.inverse(spectrum, spectrum);
    std::copy_n(spectrum + d_layout.lags, block_samples(block), samples + first_sample(block));
    if (block + 1 == blocks()) {
        std::fill_n(samples + this->samples(), Rows<cf32>::margin, cf32());
    }
}

void FrameStretch::analyse(size_t block, const cf32* samples, Fft& fft, cf32* spectrum) const
{
    const size_t count = block_samples(block);
    std::fill_n(spectrum, d_layout.lags, cf32());
    std::copy_n(samples + first_sample(block), count, spectrum + d_layout.lags);
    std::fill(spectrum + d_layout.lags + count, spectrum + d_layout.bins, cf32());
    fft.forward(spectrum, spectrum);
}

} // namespace gr::otfs_isac::dsp
