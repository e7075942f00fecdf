#include "dsp/link/model/fading_channel.h"

#include "dsp/math/kernels/vectors.h"

#include <algorithm>
#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

/// Fits Doppler = carrier + clock L f over the band's frequencies f, weighted by power.
struct DopplerLine {
    std::array<double, 3> moments{1e-30, 0, 1e-30}; ///< Of the power, times 1, f and f^2
    std::array<double, 2> dopplers{};               ///< Of Doppler times power, times 1 and f

    double mean() const { return dopplers[0] / moments[0]; }
    double middle() const { return moments[1] / moments[0]; }
    double breadth() const
    {
        return std::max(moments[2] / moments[0] - middle() * middle(), 1e-30);
    }
    double slope() const { return (dopplers[1] / moments[0] - mean() * middle()) / breadth(); }
    double at_centre() const { return mean() - slope() * middle(); }
};

} // namespace

FadingChannel::FadingChannel(const Waveform& waveform, size_t max_tx, size_t rx)
    : d_bins(waveform.grid_bins()), d_rx(rx), d_basis(waveform),
      d_filters(TimeBasis::max_terms * max_tx * rx, d_bins), d_bin_powers(rx, d_bins),
      d_frequencies(d_bins), d_scratch(d_bins)
{
    for (size_t bin = 0; bin < d_bins; ++bin) {
        d_frequencies[bin] = float((double(bin) + 0.5) / double(d_bins) - 0.5);
    }
    for (size_t antenna = 0; antenna < rx; ++antenna) {
        std::fill(d_bin_powers[antenna] + d_bins, d_bin_powers[antenna] + bins::padded(d_bins),
                  1.0F);
    }
}

void FadingChannel::clear(size_t tx)
{
    d_tx = tx;
    d_terms = 0;
    for (size_t rx = 0; rx < d_rx; ++rx) {
        measure(rx);
    }
}

void FadingChannel::grow(size_t terms)
{
    for (size_t index = row(0, d_terms, 0); index < row(0, terms, 0); ++index) {
        std::fill_n(d_filters[index], d_bins, cf32());
    }
    d_terms = std::max(d_terms, terms);
}

// exp(j x t) is the sum over q of sqrt(2 q + 1) j^q j_q(x) b_q(t), with the spherical Bessel j_q.
void FadingChannel::assign(const KnownChannel& known, const Waveform& waveform, uint64_t frame,
                           double carrier_bins, double gain, double least_power)
{
    const double centre = double(frame * waveform.frame_samples() + waveform.prefix_samples) +
                          double(waveform.body_samples - 1) / 2;
    const size_t lowest_bin = d_bins / 2;
    std::vector<cf64> sums(d_tx);
    for (unsigned term = 0, weak_terms = 0; term < TimeBasis::max_terms && weak_terms < 2; ++term) {
        grow(term + 1);
        for (size_t index = 0; index < known.paths.size(); ++index) {
            const LinkPath& path = known.paths[index];
            const double turn = pi * (path.doppler_hz / waveform.doppler_bin_hz() - carrier_bins);
            const double phase = two_pi * path.doppler_hz * centre / waveform.sample_rate_hz +
                                 std::copysign(pi / 2, turn) * term;
            const double size = std::sqrt(2 * term + 1) * std::sph_bessel(term, std::abs(turn));
            for (size_t tx = 0; tx < d_tx; ++tx) {
                sums[tx] += gain * size * std::polar(1.0, phase) * path.gains[tx];
            }
            // The rays of one tap share the work.
            if (index + 1 < known.paths.size() && known.paths[index + 1].delay_s == path.delay_s) {
                continue;
            }
            const double turns = path.delay_s * waveform.doppler_bin_hz();
            std::fill(d_scratch.begin(), d_scratch.end(), 1.0F);
            vectors::rotate(d_scratch.data(), std::polar(1.0, two_pi * turns * double(lowest_bin)),
                            -turns, d_scratch.data(), d_bins);
            for (size_t tx = 0; tx < d_tx; ++tx) {
                vectors::add_scaled(d_scratch.data(), cf32(sums[tx]), filter(0, term, tx), d_bins);
                sums[tx] = 0;
            }
        }
        measure(0);
        weak_terms = d_term_powers[0][term] < least_power ? weak_terms + 1 : 0;
    }
    while (d_terms > 1 && d_term_powers[0][d_terms - 1] < least_power) {
        --d_terms;
    }
    measure(0);
}

void FadingChannel::measure(size_t rx)
{
    float* const powers = d_bin_powers[rx];
    std::fill_n(powers, d_bins, 0.0F);
    d_term_powers[rx] = {};
    for (size_t term = 0; term < d_terms; ++term) {
        for (size_t tx = 0; tx < d_tx; ++tx) {
            vectors::add_power(filter(rx, term, tx), powers, d_bins);
            d_term_powers[rx][term] +=
                vectors::energy(filter(rx, term, tx), d_bins) / double(d_bins * d_tx);
        }
    }
    if (d_tx > 1) {
        vectors::combine(powers, 1 / float(d_tx) - 1, powers, powers, d_bins);
    }
}

double FadingChannel::power(size_t rx) const
{
    return std::accumulate(d_term_powers[rx].begin(), d_term_powers[rx].end(), 0.0);
}

TimeBasis::PerTerm FadingChannel::term_powers() const
{
    TimeBasis::PerTerm powers{};
    for (size_t rx = 0; rx < d_rx; ++rx) {
        for (size_t term = 0; term < d_terms; ++term) {
            powers[term] += d_term_powers[rx][term];
        }
    }
    return powers;
}

void FadingChannel::cross_powers(size_t row, size_t column, cf32* out) const
{
    if (row == column) {
        std::copy_n(d_bin_powers[row], d_bins, out);
        return;
    }
    std::fill_n(out, d_bins, cf32());
    for (size_t term = 0; term < d_terms; ++term) {
        for (size_t tx = 0; tx < d_tx; ++tx) {
            vectors::correlate_add(filter(column, term, tx), filter(row, term, tx), out, d_bins,
                                   true);
        }
    }
    vectors::combine(out, 1 / double(d_tx) - 1, out, out, d_bins);
}

void FadingChannel::apply(size_t rx, const Rows<cf32>& spectra, cf32* out)
{
    for (size_t term = 0; term < d_terms; ++term) {
        for (size_t tx = 0; tx < d_tx; ++tx) {
            vectors::multiply_add(filter(rx, term, tx), spectra[tx],
                                  term == 0 ? out : d_basis.input(), d_bins, tx > 0);
        }
        if (term > 0) {
            d_basis.add(term);
        }
    }
    d_basis.finish(out);
}

void FadingChannel::apply_adjoint(size_t rx, const cf32* in, Rows<cf32>& spectra)
{
    d_basis.load(in);
    for (size_t term = 0; term < d_terms; ++term) {
        const cf32* const part = d_basis.adjoint(term);
        for (size_t tx = 0; tx < d_tx; ++tx) {
            vectors::correlate_add(filter(rx, term, tx), part, spectra[tx], d_bins,
                                   rx > 0 || term > 0);
        }
    }
}

// A tone of nu bins has a mean q (q + 1) of 2/3 (pi nu)^2.
double FadingChannel::doppler_deviation_bins() const
{
    const TimeBasis::PerTerm powers = term_powers();
    double total = 1e-30;
    double moment = 0;
    for (size_t term = 0; term < d_terms; ++term) {
        total += powers[term];
        moment += powers[term] * double(term * (term + 1));
    }
    return std::sqrt(1.5 * moment / total) / pi;
}

FadingChannel::Drift FadingChannel::drift()
{
    if (d_terms < 2) {
        return {0, 0, 0};
    }
    DopplerLine line;
    cf32* const tilted = d_scratch.data();
    const size_t step = d_tx * d_rx;
    for (size_t index = 0; index < row(0, d_terms, 0); ++index) {
        const cf32* const low = d_filters[index];
        vectors::weigh(d_frequencies.data(), low, tilted, d_bins);
        line.moments[0] += vectors::energy(low, d_bins);
        line.moments[1] += vectors::real_dot(low, tilted, d_bins);
        line.moments[2] += vectors::energy(tilted, d_bins);
        if (const size_t high = index + step; high < row(0, d_terms, 0)) {
            const double overlap = doppler_weight(index / step);
            line.dopplers[0] += overlap * vectors::dot(low, d_filters[high], d_bins).imag();
            line.dopplers[1] += overlap * vectors::dot(tilted, d_filters[high], d_bins).imag();
        }
    }
    // What the line leaves of the Doppler spread may tilt it, as one more random number would.
    const double spread = std::norm(doppler_deviation_bins());
    const double unexplained =
        std::max(spread - std::norm(line.mean()) - std::norm(line.slope()) * line.breadth(), 0.0);
    const auto band = double(d_bins);
    return {line.at_centre(), line.slope() / band, unexplained / (2 * line.breadth() * band * band),
            unexplained / (spread + 1e-30)};
}

FadingChannel::Drift FadingChannel::drift_left(const Rows<cf32>& spectra,
                                               const Rows<cf32>& residuals,
                                               const Rows<float>& weights)
{
    DopplerLine line;
    cf32* const weighted = d_scratch.data();
    for (size_t rx = 0; rx < d_rx; ++rx) {
        apply(rx, spectra, weighted);
        d_basis.load(weighted);
        const cf32* const ramped = d_basis.adjoint(1);
        for (size_t order = 0; order < line.moments.size(); ++order) {
            vectors::weigh(order == 0 ? weights[rx] : d_frequencies.data(),
                           order == 0 ? ramped : weighted, weighted, d_bins);
            line.moments[order] += vectors::real_dot(weighted, ramped, d_bins);
            if (order < line.dopplers.size()) {
                line.dopplers[order] +=
                    doppler_weight(0) * vectors::dot(weighted, residuals[rx], d_bins).imag();
            }
        }
    }
    return {line.at_centre(), line.slope() / double(d_bins)};
}

double delay_deviation_bins(const KnownChannel& known, const Waveform& waveform)
{
    std::array<double, 3> moments{1e-300, 0, 0};
    for (const LinkPath& path : known.paths) {
        const double delay =
            path.delay_s * waveform.doppler_bin_hz() * double(waveform.grid_bins());
        for (const cf64 gain : path.gains) {
            moments[0] += std::norm(gain);
            moments[1] += std::norm(gain) * delay;
            moments[2] += std::norm(gain) * delay * delay;
        }
    }
    return std::sqrt(std::max(moments[2] / moments[0] - std::pow(moments[1] / moments[0], 2), 0.0));
}

} // namespace gr::otfs_isac::dsp
