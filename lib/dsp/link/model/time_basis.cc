#include "dsp/link/model/time_basis.h"

#include "dsp/link/model/bin_kernels.h"
#include "dsp/math/kernels/vectors.h"

#include <algorithm>
#include <numeric>

namespace gr::otfs_isac::dsp {

TimeBasis::TimeBasis(const Waveform& waveform)
    : d_bins(waveform.grid_bins()), d_samples(waveform.body_samples), d_fft(d_samples),
      d_polynomials(max_terms, d_samples), d_band(bins::padded(d_samples)), d_time(d_band.size()),
      d_scratch(d_band.size())
{
    for (size_t sample = 0; sample < d_samples; ++sample) {
        const PerTerm here = values(double(2 * sample + 1) / double(d_samples) - 1);
        for (size_t term = 0; term < max_terms; ++term) {
            d_polynomials[term][sample] = float(here[term] / double(d_samples));
        }
    }
    for (unsigned term = 0; term < max_terms; ++term) {
        for (size_t apart = 0; apart <= leak_reach_bins; ++apart) {
            d_leaks[term][apart] =
                (2 * term + 1) * std::pow(std::sph_bessel(term, pi * double(apart)), 2);
        }
    }
}

TimeBasis::PerTerm TimeBasis::values(double place)
{
    PerTerm values{};
    double before = 0;
    double value = 1;
    for (size_t term = 0; term < max_terms; ++term) {
        const auto degree = double(term);
        values[term] = std::sqrt(2 * degree + 1) * value;
        const double next = ((2 * degree + 1) * place * value - degree * before) / (degree + 1);
        before = value;
        value = next;
    }
    return values;
}

void TimeBasis::add(size_t term)
{
    d_fft.inverse(d_band.data(), d_scratch.data());
    if (d_loaded == nullptr && d_holds_time) {
        bins::add_weighted(d_polynomials[term], d_scratch.data(), d_time.data(), d_samples);
    } else {
        vectors::weigh(d_polynomials[term], d_scratch.data(), d_time.data(), d_samples);
    }
    d_loaded = nullptr;
    d_holds_time = true;
}

void TimeBasis::finish(cf32* out)
{
    if (d_loaded == nullptr && d_holds_time) {
        d_fft.forward(d_time.data(), d_scratch.data());
        vectors::combine(out, 1, d_scratch.data(), out, d_bins);
        d_holds_time = false;
    }
}

void TimeBasis::load(const cf32* spectrum)
{
    d_loaded = spectrum;
    d_holds_time = false;
}

const cf32* TimeBasis::adjoint(size_t term)
{
    if (term == 0) {
        return d_loaded;
    }
    if (!d_holds_time) {
        if (d_bins < d_samples) {
            std::copy_n(d_loaded, d_bins, d_band.begin());
        }
        d_fft.inverse(d_bins < d_samples ? d_band.data() : d_loaded, d_time.data());
        d_holds_time = true;
    }
    vectors::weigh(d_polynomials[term], d_time.data(), d_scratch.data(), d_samples);
    d_fft.forward(d_scratch.data(), d_scratch.data());
    return d_scratch.data();
}

// What leaks further than the reach is spread evenly.
void TimeBasis::leak(const PerTerm& powers, const std::vector<float>& in,
                     std::vector<float>& out) const
{
    const double total = std::accumulate(powers.begin(), powers.end(), 0.0);
    if (!(total > powers[0])) {
        out = in;
        return;
    }
    const size_t columns = in.size();
    std::fill(out.begin(), out.end(), 0.0F);
    double far = 1;
    for (size_t apart = 0; apart <= leak_reach_bins; ++apart) {
        double share = 0;
        for (size_t term = 0; term < max_terms; ++term) {
            share += powers[term] / total * d_leaks[term][apart] * (apart == 0 ? 0.5 : 1);
        }
        far -= 2 * share;
        for (const size_t shift : {apart % columns, (columns - apart % columns) % columns}) {
            float* const wrapped = out.data() + columns - shift;
            vectors::combine(out.data(), float(share), in.data() + shift, out.data(),
                             columns - shift);
            vectors::combine(wrapped, float(share), in.data(), wrapped, shift);
        }
    }
    const auto even =
        float(std::max(far, 0.0) * std::accumulate(in.begin(), in.end(), 0.0) / double(columns));
    for (float& value : out) {
        value += even;
    }
}

} // namespace gr::otfs_isac::dsp
