#pragma once

#include "dsp/radar/front_end/samples/sent_spectrum.h"

#include <array>
#include <bitset>

namespace gr::otfs_isac::dsp {

/// What a transmit chain may add to the signal x that it was given, with x at unit power.
namespace flaw {

inline constexpr size_t orders = 4; ///< The third, fifth, seventh and ninth

enum Term : size_t {
    image, ///< conj(x)
    /// x L_k(|x|^2), formed at twice the sample rate and filtered, as an amplifier's is
    power,
    /// The same at the sample rate, with its aliases, as a digital stage's is
    aliased_power = power + orders,
    /// x^2 conj(dx/dt): what a filter ahead of the amplifier adds that none behind it can. It is
    /// too weak for its aliases to matter.
    slope = aliased_power + orders,
    count
};

using Terms = std::bitset<count>;

/// The taps of a term's memory, in samples from the signal's own path.
struct Memory {
    ptrdiff_t first;
    size_t taps;
};
inline constexpr size_t max_taps = 6;
constexpr Memory memory(size_t term)
{
    const bool strong = term == image || term == power || term == aliased_power;
    return strong ? Memory{-2, max_taps} : Memory{-1, 4};
}

} // namespace flaw

/// The spectra of those terms for a stretch, laid out as FrameStretch::sent().
class FlawTerms
{
public:
    FlawTerms(const FrontEndLayout& layout, ThreadPool& pool);

    /// Takes each antenna's power. One beam is one signal, so only its strongest antenna is a
    /// source. If it `continues`, powers that have hardly changed stay as they were: the terms
    /// hold a share of x that depends on them, and the leakage would seem to step.
    void start(const SentSpectrum& spectrum, bool continues);
    const std::vector<size_t>& sources() const { return d_sources; }

    void make(const FrameStretch& stretch, const flaw::Terms& terms);
    /// One block of one source, written where make() puts the first, so that it stays in the cache.
    void make_block(const FrameStretch& stretch, size_t antenna, size_t block,
                    const flaw::Terms& terms, size_t worker)
    {
        write_block(stretch, antenna, block, terms, 0, d_workers[worker]);
    }
    const cf32* spectra(size_t antenna, size_t term) const
    {
        return d_spectra[antenna * flaw::count + term];
    }

private:
    struct Worker {
        Fft fft;
        Rows<cf32> phases; ///< The samples, and those half a sample later
        Rows<cf32> even;   ///< [order]
        Rows<cf32> odd;
    };

    void write_block(const FrameStretch& stretch, size_t antenna, size_t block,
                     const flaw::Terms& terms, size_t place, Worker& worker);

    const FrontEndLayout& d_layout;
    ThreadPool& d_pool;
    AlignedVector<cf32> d_half_delay;
    std::vector<float> d_scales; ///< [tx]
    Rows<cf32> d_half_advances;  ///< [tx], times its scale
    std::vector<size_t> d_sources;
    Rows<cf32> d_spectra;
    std::vector<Worker> d_workers;
};

} // namespace gr::otfs_isac::dsp
