#pragma once

#include "dsp/link/model/time_basis.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {

/// The delays that a window on the stream can see, in taps of half a bin. Paths belong in the
/// prefix, but the first that is found may have others a whole prefix to either side.
struct TapGrid {
    static constexpr double margin_bins = 16;

    explicit TapGrid(const Waveform& waveform)
        : per_sample(2 * double(waveform.grid_bins()) / double(waveform.body_samples)),
          prefix(size_t(per_sample * double(waveform.prefix_samples))),
          size(std::min(2 * prefix + size_t(4 * margin_bins), 2 * waveform.grid_bins() - 2)),
          first((ptrdiff_t(prefix) - ptrdiff_t(size)) / 4 * 2)
    {
    }

    double per_sample;
    size_t prefix;
    size_t size;
    ptrdiff_t first; ///< The delay of tap 0, which is even
};

/// A channel's power at each tap, for each term of TimeBasis. Copying allocates nothing.
class DelayProfile
{
public:
    explicit DelayProfile(size_t taps) : d_taps(taps), d_powers(TimeBasis::max_terms * taps) {}
    DelayProfile(const DelayProfile&) = default;
    ~DelayProfile() = default;

    DelayProfile& operator=(const DelayProfile& other)
    {
        if (this != &other) {
            d_terms = other.d_terms;
            std::copy_n(other.d_powers.begin(), d_terms * d_taps, d_powers.begin());
        }
        return *this;
    }

    size_t taps() const { return d_taps; }
    size_t terms() const { return d_terms; }
    float* operator[](size_t term) { return d_powers.data() + term * d_taps; }
    const float* operator[](size_t term) const { return d_powers.data() + term * d_taps; }

    /// New terms are zero.
    void set_terms(size_t terms)
    {
        std::fill((*this)[std::min(d_terms, terms)], (*this)[terms], 0.0F);
        d_terms = terms;
    }

    double power(size_t term) const;
    double power() const;
    /// Over the terms.
    void sum(std::vector<float>& out) const;
    /// Adds `weight` times another, `later` taps later.
    void add(const DelayProfile& other, float weight, ptrdiff_t later);

private:
    size_t d_taps;
    size_t d_terms = 0;
    std::vector<float> d_powers;
};

} // namespace gr::otfs_isac::dsp
