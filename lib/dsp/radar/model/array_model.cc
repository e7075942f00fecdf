#include "dsp/radar/model/array_model.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();
// The streams have rank one if less than this share of their energy lies outside one beam.
constexpr double rank_one_remainder = 1e-4;
// Elements this near (in turns) to a common lattice cannot tell its lobes apart.
constexpr double lattice_tolerance = 2e-3;

using Steering = std::array<cf32, max_antennas>;

std::vector<double> centred(std::vector<double> positions)
{
    const double centre =
        std::accumulate(positions.begin(), positions.end(), 0.0) / double(positions.size());
    for (double& position : positions) {
        position -= centre;
    }
    return positions;
}

template <typename Weight>
double spread(const std::vector<double>& positions, const Weight& weight_of)
{
    double total = 0;
    double first = 0;
    double second = 0;
    for (size_t element = 0; element < positions.size(); ++element) {
        const double weight = weight_of(element);
        total += weight;
        first += weight * positions[element];
        second += weight * positions[element] * positions[element];
    }
    const double variance = total > 0 ? second / total - std::pow(first / total, 2) : 0;
    return variance > 1e-6 ? std::sqrt(variance) : 0;
}

void steer(const std::vector<double>& positions, double sine, cf32* steering, cf32* slope)
{
    for (size_t element = 0; element < positions.size(); ++element) {
        const double turns = positions[element] * sine;
        steering[element] = std::polar(1.0F, float(two_pi * (turns - std::nearbyint(turns))));
        if (slope != nullptr) {
            slope[element] = steering[element] * cf32(0, float(two_pi * positions[element]));
        }
    }
}

} // namespace

ArrayModel::ArrayModel(const Arrays& arrays)
    : d_tx_positions(centred(arrays.tx_positions_wavelengths)),
      d_rx_positions(centred(arrays.rx_positions_wavelengths)), d_gram(tx() * tx()), d_beam(tx())
{
    std::vector<cf64> orthogonal(d_gram.size());
    for (size_t i = 0; i < tx(); ++i) {
        orthogonal[i * tx() + i] = 1;
    }
    update(orthogonal.data(), std::vector<bool>(rx(), true));
}

void ArrayModel::update(const cf64* gram, const std::vector<bool>& rx_alive, const cf64* undelayed)
{
    std::copy_n(gram, d_gram.size(), d_gram.begin());
    d_rx_alive = rx_alive;
    d_live_rx = size_t(std::count(rx_alive.begin(), rx_alive.end(), true));
    d_sent_energy = 0;
    for (size_t i = 0; i < tx(); ++i) {
        d_sent_energy += d_gram[i * tx() + i].real();
    }
    find_principal_beam(undelayed != nullptr ? undelayed : gram);
    d_tx_spread = d_beamformed ? 0 : spread(d_tx_positions, [&](size_t i) {
        return d_gram[i * tx() + i].real();
    });
    d_rx_spread = spread(d_rx_positions, [&](size_t r) { return d_rx_alive[r] ? 1.0 : 0.0; });
    find_period();
}

void ArrayModel::find_principal_beam(const cf64* gram)
{
    // Every column of a rank-one matrix is its eigenvector.
    size_t strongest = 0;
    double energy = 0;
    for (size_t i = 0; i < tx(); ++i) {
        energy += gram[i * tx() + i].real();
        if (gram[i * tx() + i].real() > gram[strongest * tx() + strongest].real()) {
            strongest = i;
        }
    }
    double norm = 0;
    for (size_t i = 0; i < tx(); ++i) {
        norm += std::norm(gram[i * tx() + strongest]);
    }
    for (size_t i = 0; i < tx(); ++i) {
        d_beam[i] = norm > 0 ? cf32(gram[i * tx() + strongest] / std::sqrt(norm)) : cf32();
    }
    d_beamformed = tx() > 1 && gram_product(gram, d_beam.data(), d_beam.data(), tx()).real() >
                                   (1 - rank_one_remainder) * energy;
}

void ArrayModel::find_period()
{
    std::array<double, 2 * max_antennas> gaps{};
    size_t count = 0;
    const auto add_gaps = [&](const std::vector<double>& positions, const auto& is_used) {
        const double* first = nullptr;
        for (size_t element = 0; element < positions.size(); ++element) {
            if (is_used(element)) {
                first = first != nullptr ? first : &positions[element];
                gaps[count++] = std::abs(positions[element] - *first);
            }
        }
    };
    add_gaps(d_tx_positions, [&](size_t i) {
        return !d_beamformed && d_gram[i * tx() + i].real() > rank_one_remainder * d_sent_energy;
    });
    add_gaps(d_rx_positions, [&](size_t r) { return bool(d_rx_alive[r]); });

    d_period = infinity;
    const double widest = *std::max_element(gaps.begin(), gaps.end());
    for (size_t turns = 1; double(turns) <= 2 * widest + lattice_tolerance; ++turns) {
        const double period = double(turns) / widest;
        if (std::all_of(gaps.begin(), gaps.begin() + count, [&](double gap) {
                return std::abs(std::remainder(gap * period, 1.0)) < lattice_tolerance;
            })) {
            d_period = period;
            return;
        }
    }
}

void ArrayModel::tx_steering(double sine, cf32* steering, cf32* slope) const
{
    if (!d_beamformed) {
        steer(d_tx_positions, sine, steering, slope);
        return;
    }
    std::copy(d_beam.begin(), d_beam.end(), steering);
    if (slope != nullptr) {
        std::fill_n(slope, tx(), cf32());
    }
}

void ArrayModel::rx_steering(double sine, cf32* steering, cf32* slope) const
{
    steer(d_rx_positions, sine, steering, slope);
    for (size_t r = 0; r < rx(); ++r) {
        if (!d_rx_alive[r]) {
            steering[r] = 0;
            if (slope != nullptr) {
                slope[r] = 0;
            }
        }
    }
}

cf64 gram_product(const cf64* gram, const cf32* left, const cf32* right, size_t size)
{
    cf64 product = 0;
    for (size_t i = 0; i < size; ++i) {
        cf64 row = 0;
        for (size_t j = 0; j < size; ++j) {
            row += gram[i * size + j] * cf64(right[j]);
        }
        product += std::conj(cf64(left[i])) * row;
    }
    return product;
}

cf64 ArrayModel::tx_product(const cf32* left, const cf32* right) const
{
    return gram_product(d_gram.data(), left, right, tx());
}

double ArrayModel::echo_energy(double sine) const
{
    Steering steering;
    tx_steering(sine, steering.data());
    // The least value keeps a direction in a transmit null from being divided by zero.
    return double(d_live_rx) *
           std::max(tx_product(steering.data(), steering.data()).real(), 1e-6 * d_sent_energy);
}

void ArrayModel::matched_weights(double sine, cf32* weights) const
{
    Steering sent;
    Steering received;
    tx_steering(sine, sent.data());
    rx_steering(sine, received.data());
    const auto scale = float(1 / std::sqrt(echo_energy(sine)));
    for (size_t i = 0; i < tx(); ++i) {
        for (size_t r = 0; r < rx(); ++r) {
            weights[i * rx() + r] = scale * std::conj(sent[i] * received[r]);
        }
    }
}

double ArrayModel::similarity(double sine, double other_sine) const
{
    Steering left;
    Steering right;
    tx_steering(sine, left.data());
    tx_steering(other_sine, right.data());
    const double energies =
        tx_product(left.data(), left.data()).real() * tx_product(right.data(), right.data()).real();
    const double sent = std::abs(tx_product(left.data(), right.data()));
    rx_steering(other_sine - sine, right.data());
    const double received = std::abs(std::accumulate(right.begin(), right.begin() + rx(), cf32()));
    return energies > 0 ? sent * received / (std::sqrt(energies) * double(d_live_rx)) : 1;
}

bool ArrayModel::is_filled() const
{
    const auto is_even = [](const std::vector<double>& positions, double spacing) {
        return std::adjacent_find(positions.begin(), positions.end(), [&](double one, double next) {
                   return std::abs(next - one - spacing) > lattice_tolerance / max_antennas;
               }) == positions.end();
    };
    return d_tx_spread > 0 && d_rx_spread > 0 && std::abs(d_period - 2) < lattice_tolerance &&
           is_even(d_tx_positions, 0.5) && is_even(d_rx_positions, 0.5 * double(tx()));
}

double ArrayModel::cell_width() const
{
    return tells_angle() ? 1 / (std::sqrt(12.0) * std::hypot(d_tx_spread, d_rx_spread)) : infinity;
}

double ArrayModel::beam_gain(double sine) const
{
    Steering steering;
    steer(d_tx_positions, sine, steering.data(), nullptr);
    return tx_product(steering.data(), steering.data()).real() / d_sent_energy;
}

double ArrayModel::likeliest_sine(double sine, std::vector<double>& aliases) const
{
    const auto merit = [&](double lobe) {
        return (d_beamformed ? beam_gain(lobe) : 0) - 1e-4 * std::abs(lobe);
    };
    if (!tells_angle()) {
        constexpr int steps = 512;
        double best = 0;
        for (int step = -steps; step <= steps; ++step) {
            best = merit(double(step) / steps) > merit(best) ? double(step) / steps : best;
        }
        return best;
    }
    if (std::isinf(d_period)) {
        return std::clamp(sine, -1.0, 1.0);
    }
    const double central = std::remainder(sine, d_period);
    const int lobes = int(std::ceil(1 / d_period)) + 1;
    double best = central;
    for (int lobe = -lobes; lobe <= lobes; ++lobe) {
        const double other = central + lobe * d_period;
        best = std::abs(other) <= 1 && merit(other) > merit(best) ? other : best;
    }
    for (int lobe = -lobes; lobe <= lobes; ++lobe) {
        const double other = central + lobe * d_period;
        if (std::abs(other) <= 1 && std::abs(other - best) > d_period / 2) {
            aliases.push_back(other);
        }
    }
    return std::clamp(best, -1.0, 1.0);
}

} // namespace gr::otfs_isac::dsp
