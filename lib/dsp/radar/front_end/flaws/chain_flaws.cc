#include "dsp/radar/front_end/flaws/chain_flaws.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/front_end/samples/kernels.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {

ChainFlaws::ChainFlaws(const FrontEndLayout& layout, ThreadPool& pool)
    : d_layout(layout), d_pool(pool), d_basis(layout, pool),
      d_responses(layout.pairs() * flaw::count, layout.bins), d_image_taps(layout.rx),
      d_really_sent(layout.pairs(), layout.max_blocks() * layout.bins),
      d_direct_returns(layout.rx, layout.max_samples()), d_inputs(layout.pairs())
{
    for (size_t worker = 0; worker < pool.size(); ++worker) {
        d_workers.push_back(
            {Fft(layout.bins), Rows<cf32>(1, layout.bins), Rows<cf32>(1, layout.max_samples())});
    }
}

// One beam has two paths, and needs two antennas, so there are never more paths than antennas.
cf32* ChainFlaws::response(size_t r, size_t path, size_t term)
{
    return d_responses[(r * d_layout.tx + path) * flaw::count + term];
}

void ChainFlaws::start(const SentSpectrum& spectrum, size_t peak_tap, bool continues)
{
    d_basis.start(spectrum, continues);
    d_terms.reset();
    d_receive_image = false;
    d_direct = spectrum.is_one_beam();
    d_peak_tap = peak_tap;
    std::fill(d_image_taps.begin(), d_image_taps.end(), std::array<cf32, flaw::max_taps>{});
}

void ChainFlaws::include(const flaw::Terms& terms, bool receive_image)
{
    for (size_t term = 0; term < flaw::count; ++term) {
        for (size_t at = 0; terms[term] && !d_terms[term] && at < d_layout.pairs(); ++at) {
            std::fill_n(d_responses[at * flaw::count + term], d_layout.bins, cf32());
        }
    }
    d_terms |= terms;
    d_receive_image = d_receive_image || receive_image;
}

void ChainFlaws::adjust(size_t r, size_t path, size_t term, const cf64* taps, size_t worker)
{
    const size_t bins = d_layout.bins;
    const flaw::Memory memory = flaw::memory(term);
    const size_t first =
        size_t(ptrdiff_t(bins) + memory.first) + (is_direct(path) ? d_peak_tap : 0);
    cf32* line = d_workers[worker].line[0];
    std::fill_n(line, bins, cf32());
    for (size_t tap = 0; tap < memory.taps; ++tap) {
        line[(first + tap) % bins] = cf32(taps[tap]);
    }
    d_workers[worker].fft.forward(line, line);
    vectors::add_scaled(line, 1, response(r, path, term), bins);
}

void ChainFlaws::adjust_receive_image(size_t r, const cf64* taps)
{
    for (size_t tap = 0; tap < receive_memory.taps; ++tap) {
        d_image_taps[r][tap] -= cf32(taps[tap]);
    }
}

void ChainFlaws::add_terms(size_t r, size_t path, cf32* sum)
{
    for (size_t term = 0; term < flaw::count; ++term) {
        if (d_terms[term]) {
            vectors::multiply_add(response(r, path, term), d_basis.spectra(antenna(path), term),
                                  sum, d_layout.bins, true);
        }
    }
}

// One beam has one source, so only one worker writes the direct returns.
void ChainFlaws::distort(const FrameStretch& stretch, size_t path, size_t worker)
{
    const size_t bins = d_layout.bins;
    const size_t source = antenna(path);
    cf32* line = d_workers[worker].line[0];
    for (size_t block = 0; block < stretch.blocks(); ++block) {
        d_basis.make_block(stretch, source, block, d_terms, worker);
        for (size_t r = 0; r < d_layout.rx; ++r) {
            cf32* sum = d_really_sent[r * d_layout.tx + source] + block * bins;
            std::copy_n(stretch.sent()[source] + block * bins, bins, sum);
            add_terms(r, path, sum);
            if (d_direct) {
                std::fill_n(line, bins, cf32());
                add_terms(r, paths() - 1, line);
                stretch.synthesise(block, line, d_workers[worker].fft, d_direct_returns[r]);
            }
        }
    }
    for (size_t pair = source; pair < d_layout.pairs(); pair += d_layout.tx) {
        d_inputs[pair] = d_really_sent[pair];
    }
}

void ChainFlaws::correct_image(FrameStretch& stretch, size_t r, Worker& worker)
{
    cf32* received = stretch.received()[r];
    cf32* mirrored = worker.samples[0];
    front_end_kernels::conjugate(received, stretch.samples() + flaw::max_taps, mirrored);
    std::array<const cf32*, flaw::max_taps> delayed{};
    for (size_t tap = 0; tap < delayed.size(); ++tap) {
        delayed[tap] = mirrored - receive_memory.first - tap;
    }
    vectors::mix(delayed.data(), delayed.size(), d_image_taps[r].data(), &received, 1,
                 stretch.samples(), true);
}

void ChainFlaws::apply(FrameStretch& stretch)
{
    for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
        d_inputs[pair] = stretch.sent()[pair % d_layout.tx];
    }
    if (!any()) {
        return;
    }
    if (d_terms.any()) {
        d_pool.for_each(d_basis.sources().size(),
                        [&](size_t path, size_t worker) { distort(stretch, path, worker); });
    }
    d_pool.for_each(d_layout.rx, [&](size_t r, size_t worker) {
        if (d_receive_image) {
            correct_image(stretch, r, d_workers[worker]);
        }
        if (d_direct && d_terms.any()) {
            vectors::add_scaled(d_direct_returns[r], -1, stretch.received()[r], stretch.samples());
        }
    });
}

} // namespace gr::otfs_isac::dsp
