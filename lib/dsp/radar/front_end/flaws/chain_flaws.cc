#include "dsp/radar/front_end/flaws/chain_flaws.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/front_end/samples/kernels.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {

ChainFlaws::ChainFlaws(const FrontEndLayout& layout, ThreadPool& pool)
    : d_layout(layout), d_pool(pool), d_basis(layout, pool),
      d_responses(layout.pairs() * flaw::count, layout.bins), d_image_taps(layout.rx),
      d_really_sent(layout.pairs(), layout.max_blocks() * layout.bins), d_inputs(layout.pairs())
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

void ChainFlaws::start(const SentSpectrum& spectrum, size_t peak_tap)
{
    d_basis.start(spectrum);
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

void ChainFlaws::add_terms(size_t r, size_t path, size_t block, cf32* sum)
{
    for (size_t term = 0; term < flaw::count; ++term) {
        if (d_terms[term]) {
            vectors::multiply_add(response(r, path, term),
                                  d_basis.spectra(antenna(path), term) + block * d_layout.bins, sum,
                                  d_layout.bins, true);
        }
    }
}

void ChainFlaws::correct_received(FrameStretch& stretch, size_t r, Worker& worker)
{
    cf32* received = stretch.received()[r];
    cf32* samples = worker.samples[0];
    if (d_receive_image) {
        front_end_kernels::conjugate(received, stretch.samples() + flaw::max_taps, samples);
        std::array<const cf32*, flaw::max_taps> delayed{};
        for (size_t tap = 0; tap < delayed.size(); ++tap) {
            delayed[tap] = samples - receive_memory.first - tap;
        }
        vectors::mix(delayed.data(), delayed.size(), d_image_taps[r].data(), &received, 1,
                     stretch.samples(), true);
    }
    if (d_direct && d_terms.any()) {
        for (size_t block = 0; block < stretch.blocks(); ++block) {
            std::fill_n(worker.line[0], d_layout.bins, cf32());
            add_terms(r, paths() - 1, block, worker.line[0]);
            stretch.synthesise(block, worker.line[0], worker.fft, samples);
        }
        vectors::add_scaled(samples, -1, received, stretch.samples());
    }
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
        d_basis.make(stretch, d_terms);
    }
    const size_t bins = d_layout.bins;
    d_pool.for_each(d_layout.rx, [&](size_t r, size_t worker) {
        for (size_t path = 0; d_terms.any() && path < d_basis.sources().size(); ++path) {
            const size_t pair = r * d_layout.tx + antenna(path);
            for (size_t block = 0; block < stretch.blocks(); ++block) {
                cf32* sum = d_really_sent[pair] + block * bins;
                std::copy_n(d_inputs[pair] + block * bins, bins, sum);
                add_terms(r, path, block, sum);
            }
            d_inputs[pair] = d_really_sent[pair];
        }
        correct_received(stretch, r, d_workers[worker]);
    });
}

} // namespace gr::otfs_isac::dsp
