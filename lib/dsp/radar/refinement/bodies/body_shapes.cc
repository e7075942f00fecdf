#include "dsp/radar/refinement/bodies/body_shapes.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/math/linear_algebra.h"
#include "dsp/radar/model/line_peak.h"
#include "dsp/radar/refinement/limits.h"

namespace gr::otfs_isac::dsp {
namespace {

// A filter has cut the band if this much of it, at each end, keeps less than `cut_share` of its
// power. Ripple of 1 dB does not do that, nor does a second echo that is 20 dB weaker.
constexpr double edge_of_band = 0.1;
constexpr double cut_share = 0.7;

// Zero stays zero.
double normalise(cf32* values, size_t count)
{
    double energy = 0;
    for (size_t at = 0; at < count; ++at) {
        energy += std::norm(cf64(values[at]));
    }
    const double norm = std::sqrt(energy);
    std::transform(values, values + count, values,
                   [norm](cf32 value) { return norm > 0 ? cf32(cf64(value) / norm) : value; });
    return norm;
}

// An element's position in wavelengths, as far as it tells the angle.
double position_of(cf32 steering, cf32 slope)
{
    return steering != cf32() ? (cf64(slope) / cf64(steering)).imag() / two_pi : 0;
}

} // namespace

BodyShapes::BodyShapes(const DwellLayout& layout, const RadarSettings& settings,
                       const Illumination& illumination)
    : d_layout(layout), d_illumination(illumination),
      d_radius_samples(limits::body_radius_m / settings.range_per_sample_m()),
      d_in_delay(layout.bins), d_in_sine(layout.pairs()), d_fft(layout.bins),
      d_spectra(ExtentModes::max_modes * layout.bins), d_line(layout.bins),
      d_lags(ExtentModes::max_modes * layout.lags), d_pairs(layout.pairs())
{
}

void BodyShapes::start(const ArrayModel& array)
{
    d_array = &array;
    const size_t bins = d_layout.bins;
    vectors::multiply(d_layout.band_filter.data(), d_illumination.spectrum(), d_spectra.data(),
                      bins);
    make_delay_modes();
    double power = 0;
    double noise = 0;
    for (size_t bin = 0; bin < bins; ++bin) {
        power += std::norm(cf64(d_spectra[bin]));
        noise += std::pow(std::abs(cf64(d_spectra[bin])), 3) * double(bins);
    }

    const size_t tx = d_layout.tx;
    const size_t rx = d_layout.rx;
    const cf64* gram = d_illumination.gram(0);
    const EigenvalueSums sums(gram, tx);
    d_noise_gain = noise / power * sums.third / sums.second;
    std::array<cf32, 2 * max_antennas> sent;
    std::array<cf32, 2 * max_antennas> received;
    array.tx_steering(0, sent.data(), &sent[tx]);
    array.rx_steering(0, received.data(), &received[rx]);
    for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
        const size_t i = pair / rx;
        const size_t r = pair % rx;
        d_in_sine.set(
            pair, position_of(sent[i], sent[tx + i]) + position_of(received[r], received[rx + r]),
            std::norm(gram[i * tx + i] * cf64(received[r])));
    }
    d_in_sine.start();
}

void BodyShapes::make_delay_modes()
{
    const size_t bins = d_layout.bins;
    for (size_t bin = 0; bin < bins; ++bin) {
        d_in_delay.set(bin, -double(signed_bin(bin, bins)) / double(bins),
                       std::norm(cf64(d_spectra[bin])));
    }
    d_in_delay.start();
    for (size_t at = bins; at < d_in_delay.modes() * bins; ++at) {
        d_spectra[at] = d_spectra[at % bins] * float(d_in_delay.value(at / bins, at % bins));
    }
    d_delay_shares = d_in_delay.shares(
        std::min(d_radius_samples, limits::widest_body_cells * cell(term::delay)));
}

bool BodyShapes::lacks_edges(const cf32* heard) const
{
    std::array<double, 3> own{}; // The lower edge, the middle and the upper edge
    std::array<double, 3> sent{};
    for (size_t bin = 0; bin < d_layout.bins; ++bin) {
        const double place =
            cell(term::delay) *
            std::remainder(double(bin) / double(d_layout.bins) - d_illumination.band_centre(), 1.0);
        const size_t part = place < edge_of_band - 0.5 ? 0 : place > 0.5 - edge_of_band ? 2 : 1;
        own[part] += std::norm(cf64(heard[bin]));
        sent[part] += std::norm(cf64(d_spectra[bin]));
    }
    const auto lacks = [&](size_t edge) {
        return own[edge] * sent[1] < cut_share * own[1] * sent[edge];
    };
    return lacks(0) && lacks(2);
}

bool BodyShapes::learn_band(const Position& position, const cf32* signature)
{
    const size_t bins = d_layout.bins;
    cf32* heard = d_line.data();
    std::fill(d_line.begin(), d_line.end(), cf32());
    over_pairs(position[term::sine], 0, d_pairs.data());
    for (size_t pair = 0; pair < d_pairs.size(); ++pair) {
        vectors::add_scaled(signature + pair * d_layout.lags, std::conj(d_pairs[pair]), heard,
                            d_layout.lags);
    }
    normalise(heard, d_layout.lags);
    d_fft.forward(heard, heard);
    if (!lacks_edges(heard)) {
        return false;
    }
    const double scale = std::sqrt(vectors::energy(d_spectra.data(), bins) / double(bins));
    vectors::delay_spectrum(heard, scale, double(d_layout.first_lag) - position[term::delay],
                            d_spectra.data(), bins);
    make_delay_modes();
    return true;
}

double BodyShapes::cell(size_t axis) const
{
    return axis == term::delay ? d_illumination.cell_samples() : d_array->cell_width();
}

double BodyShapes::over_lags(double delay, size_t mode, cf32* out)
{
    vectors::delay_spectrum(&d_spectra[mode * d_layout.bins], 1, delay - double(d_layout.first_lag),
                            d_line.data(), d_layout.bins);
    d_fft.inverse(d_line.data(), d_line.data());
    std::copy_n(d_line.begin(), d_layout.lags, out);
    return normalise(out, d_layout.lags);
}

double BodyShapes::over_pairs(double sine, size_t mode, cf32* out) const
{
    const size_t tx = d_layout.tx;
    const size_t rx = d_layout.rx;
    std::array<cf32, max_antennas> sent;
    std::array<cf32, max_antennas> received;
    d_array->tx_steering(sine, sent.data());
    d_array->rx_steering(sine, received.data());
    for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
        cf64 sum = 0;
        for (size_t j = 0; mode < d_in_sine.modes() && j < tx; ++j) {
            sum += d_illumination.gram(0)[pair / rx * tx + j] * cf64(sent[j]) *
                   d_in_sine.value(mode, j * rx + pair % rx);
        }
        out[pair] = cf32(sum) * received[pair % rx];
    }
    return normalise(out, d_layout.pairs());
}

BodyShapes::Modes BodyShapes::make(const Position& position, double least_share, cf32* out)
{
    const double radius_sine =
        d_radius_samples / std::max(std::abs(position[term::delay]), d_radius_samples);
    const ExtentModes::Shares sine_shares =
        d_in_sine.shares(std::min(radius_sine, limits::widest_body_cells * cell(term::sine)));
    using Orders = std::pair<size_t, size_t>; // In delay, and in the sine
    const auto share = [&](const Orders& orders) {
        return d_delay_shares[orders.first] * sine_shares[orders.second];
    };
    constexpr size_t most = ExtentModes::max_modes;
    std::array<Orders, most * most> orders{{{0, 0}, {1, 0}, {0, 1}}};
    size_t count = 3;
    for (size_t at = 0; at < orders.size(); ++at) {
        if (const Orders own{at / most, at % most};
            own.first + own.second > 1 && share(own) > least_share) {
            orders[count++] = own;
        }
    }
    std::sort(orders.begin() + 3, orders.begin() + ptrdiff_t(count),
              [&](const Orders& one, const Orders& other) { return share(one) > share(other); });

    Modes modes;
    modes.count = std::min(count, max_modes);
    std::array<double, most> lag_norms{};
    std::array<double, max_modes> norms{};
    const size_t lags = d_layout.lags;
    for (size_t mode = 0; mode < modes.count; ++mode) {
        const auto [in_delay, in_sine] = orders[mode];
        cf32* lag_shape = &d_lags[in_delay * lags];
        if (lag_norms[in_delay] == 0) {
            lag_norms[in_delay] = over_lags(position[term::delay], in_delay, lag_shape);
        }
        norms[mode] =
            lag_norms[in_delay] * over_pairs(position[term::sine], in_sine, d_pairs.data());
        modes.shares[mode] = share(orders[mode]);
        for (size_t pair = 0; pair < d_pairs.size(); ++pair, out += lags) {
            vectors::mix(&lag_shape, 1, &d_pairs[pair], &out, 1, lags, false);
        }
    }
    if (norms[0] > 0) {
        modes.slopes[term::delay] = d_in_delay.slope() * norms[1] / norms[0];
        modes.slopes[term::sine] = d_in_sine.slope() * norms[2] / norms[0];
        modes.energy = d_array->echo_energy(position[term::sine]) / (norms[0] * norms[0]);
    }
    return modes;
}

} // namespace gr::otfs_isac::dsp
