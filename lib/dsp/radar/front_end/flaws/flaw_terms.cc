#include "dsp/radar/front_end/flaws/flaw_terms.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/front_end/samples/kernels.h"

#include <algorithm>

namespace gr::otfs_isac::dsp {
namespace {

// An antenna this far below the strongest is silent.
constexpr double silent_share = 1e-6;
// The terms stay well conditioned while the amplitude that they were scaled for is right to this.
constexpr float scale_tolerance = 0.1F;
static_assert(flaw::orders <= front_end_kernels::max_orders);

size_t highest_order(const flaw::Terms& terms, size_t first_term)
{
    size_t order = flaw::orders;
    while (order > 0 && !terms[first_term + order - 1]) {
        --order;
    }
    return order;
}

} // namespace

FlawTerms::FlawTerms(const FrontEndLayout& layout, ThreadPool& pool)
    : d_layout(layout), d_pool(pool), d_half_delay(layout.bins, 1), d_scales(layout.tx),
      d_half_advances(layout.tx, layout.bins),
      d_spectra(layout.tx * flaw::count, layout.max_blocks() * layout.bins)
{
    vectors::delay_spectrum(d_half_delay.data(), 1, 0.5, d_half_delay.data(), layout.bins);
    d_sources.reserve(layout.tx);
    for (size_t worker = 0; worker < pool.size(); ++worker) {
        d_workers.push_back({Fft(layout.bins), Rows<cf32>(2, layout.bins),
                             Rows<cf32>(flaw::orders, layout.bins),
                             Rows<cf32>(flaw::orders, layout.bins)});
    }
}

void FlawTerms::start(const SentSpectrum& spectrum, bool continues)
{
    const size_t strongest = spectrum.strongest_antenna();
    d_sources.clear();
    if (!continues) {
        std::fill(d_scales.begin(), d_scales.end(), 0.0F);
    }
    for (size_t antenna = 0; antenna < d_layout.tx; ++antenna) {
        const bool sends = spectrum.power(antenna) > silent_share * spectrum.power(strongest);
        if (sends && (antenna == strongest || !spectrum.is_one_beam())) {
            d_sources.push_back(antenna);
            const auto scale = float(1 / std::sqrt(spectrum.power(antenna)));
            if (std::abs(d_scales[antenna] / scale - 1) > scale_tolerance) {
                d_scales[antenna] = scale;
                vectors::delay_spectrum(d_half_delay.data(), scale, -1, d_half_advances[antenna],
                                        d_layout.bins);
            }
        }
    }
}

void FlawTerms::make(const FrameStretch& stretch, const flaw::Terms& terms)
{
    d_pool.for_each(d_sources.size(), [&](size_t source, size_t worker) {
        for (size_t block = 0; block < stretch.blocks(); ++block) {
            write_block(stretch, d_sources[source], block, terms, block, d_workers[worker]);
        }
    });
}

void FlawTerms::write_block(const FrameStretch& stretch, size_t antenna, size_t block,
                            const flaw::Terms& terms, size_t place, Worker& worker)
{
    namespace kernels = front_end_kernels;
    const size_t bins = d_layout.bins;
    const auto spectrum = [&](size_t term) {
        return d_spectra[antenna * flaw::count + term] + place * bins;
    };
    cf32* even = worker.phases[0];
    cf32* odd = worker.phases[1];
    stretch.gather(antenna, block, d_scales[antenna], even);
    if (terms[flaw::image]) {
        kernels::mirror(stretch.sent()[antenna] + block * bins, d_scales[antenna] * float(bins),
                        bins, spectrum(flaw::image));
    }

    const size_t filtered = highest_order(terms, flaw::power);
    const size_t orders = std::max(filtered, highest_order(terms, flaw::aliased_power));
    if (filtered > 0 || terms[flaw::slope]) {
        vectors::multiply(d_half_advances[antenna], stretch.sent()[antenna] + block * bins, odd,
                          bins);
        worker.fft.inverse(odd, odd);
        kernels::odd_powers(odd, filtered, bins, worker.odd.data());
    }
    kernels::odd_powers(even, orders, bins, worker.even.data());
    for (size_t order = 0; order < orders; ++order) {
        const size_t aliased = flaw::aliased_power + order;
        const size_t plain = flaw::power + order;
        if (terms[aliased] || terms[plain]) {
            worker.fft.forward(worker.even[order], spectrum(terms[plain] ? plain : aliased));
        }
        if (terms[aliased] && terms[plain]) {
            std::copy_n(spectrum(plain), bins, spectrum(aliased));
        }
        if (terms[plain]) {
            // Filtering to the sample rate's band: the odd samples are moved onto the even ones.
            worker.fft.forward(worker.odd[order], worker.odd[order]);
            vectors::multiply_add(d_half_delay.data(), worker.odd[order], spectrum(plain), bins,
                                  true);
        }
    }
    if (terms[flaw::slope]) {
        kernels::slope_term(even, odd - 1, odd, bins, spectrum(flaw::slope));
        worker.fft.forward(spectrum(flaw::slope), spectrum(flaw::slope));
    }
}

} // namespace gr::otfs_isac::dsp
