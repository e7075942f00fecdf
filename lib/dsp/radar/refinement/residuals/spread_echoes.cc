#include "dsp/radar/refinement/residuals/spread_echoes.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/refinement/limits.h"
#include "dsp/radar/refinement/tone_pursuit.h"
#include "dsp/radar/search/lobes.h"
#include "dsp/radar/search/taper.h"

namespace gr::otfs_isac::dsp {

SpreadEchoes::SpreadEchoes(const DwellLayout& layout, const RadarSettings& settings,
                           EchoShapes& shapes, SignatureSpace& space, DwellTaper& taper)
    : d_layout(layout), d_range_per_sample_m(settings.range_per_sample_m()), d_shapes(shapes),
      d_space(space), d_taper(taper), d_over_lags(2 * layout.lags), d_body_lags(2 * layout.lags),
      d_over_pairs(2 * layout.pairs()), d_signatures(3 * layout.block_values()),
      d_series(layout.rows), d_powers(layout.rows), d_sorted(layout.rows),
      d_row_weights(layout.rows)
{
    d_echoes.reserve(SignatureSpace::capacity);
}

void SpreadEchoes::start(const ArrayModel& array, const Illumination& illumination,
                         double noise_power, const cf32* static_responses)
{
    d_array = &array;
    d_illumination = &illumination;
    d_noise = noise_power;
    d_static_responses = static_responses;
    d_echoes.clear();
    d_gains =
        static_responses != nullptr && gain_varies(static_responses) ? illumination.patterns() : 0;
    while (d_space.size() > d_gains) {
        d_space.remove(d_space.size() - 1);
    }
}

// Phase noise and gain steps multiply the static returns by 1 + g(t), where g is small and keeps
// one phase. Its spectrum then mirrors itself about zero, which that of a mover or of noise does
// not.
bool SpreadEchoes::gain_varies(const cf32* static_responses)
{
    const size_t values = d_layout.block_values();
    const size_t patterns = d_illumination->patterns();
    for (size_t pattern = 0; pattern < patterns; ++pattern) {
        std::copy_n(static_responses + pattern * values, values, d_space.rewrite(pattern));
    }
    d_space.residual();
    std::fill(d_series.begin(), d_series.end(), cf32());
    for (size_t pattern = 0; pattern < patterns; ++pattern) {
        vectors::add_scaled(d_space.series(pattern), 1, d_series.data(), d_series.size());
    }
    if (!(vectors::energy(d_series.data(), d_series.size()) < 0.25)) {
        return false;
    }
    // Noise in a series, for a flat spectrum and antennas that send alike.
    const double floor = d_noise * d_array->sent_energy() * d_illumination->cell_samples() /
                         double(d_array->beamformed() ? 1 : d_layout.tx) *
                         vectors::dot(d_space.dual(0), d_space.dual(0), values).real();
    const cf32* zero = d_taper.apply(d_series.data()) - d_layout.first_bin();
    cf64 mirrored = 0;
    cf64 mirrored_rows = 0;
    double energy = 0;
    const auto last = ptrdiff_t((d_layout.rows - 1) / 2 - DwellTaper::edge_rows);
    for (ptrdiff_t row = 1; row <= last; ++row) {
        const cf64 product = 2.0 * cf64(zero[row]) * cf64(zero[-row]);
        const double power = std::norm(cf64(zero[row])) + std::norm(cf64(zero[-row]));
        mirrored += product;
        mirrored_rows += power > 0 ? product / power : 0;
        energy += power;
        // Either in most rows, which a mover in a few cannot spoil, or in nearly all the energy.
        // Noise gives |mirrored_rows|^2 a mean of about `row`, and eight times that once in 1000.
        if (energy > (3 * double(row) + 12) * floor &&
            (std::norm(mirrored_rows) > 8 * double(row) ||
             (row == last && std::abs(mirrored) > 0.8 * (energy - 2 * double(row) * floor)))) {
            return true;
        }
    }
    return false;
}

void SpreadEchoes::make_signatures(const Position& position)
{
    const size_t lags = d_layout.lags;
    const size_t pairs = d_layout.pairs();
    d_shapes.over_lags(position[term::delay], nullptr, 2, nullptr, d_over_lags.data());
    d_shapes.over_pairs(position[term::sine], d_illumination->gram(0), d_over_pairs.data());
    for (size_t line = 0; line < 3 * pairs; ++line) {
        const size_t kind = line / pairs;
        const cf32* in = &d_over_lags[kind == 1 ? lags : 0];
        cf32* out = &d_signatures[line * lags];
        vectors::mix(&in, 1, &d_over_pairs[line % pairs + (kind == 2 ? pairs : 0)], &out, 1, lags,
                     false);
    }
}

double SpreadEchoes::energy_beyond(const Position& position, size_t tones)
{
    const size_t values = d_layout.block_values();
    const DopplerCube& cube = d_space.residual();
    make_signatures(position);
    const cf32* signature = d_signatures.data();
    const double scale = std::sqrt(d_array->echo_energy(position[term::sine])) /
                         vectors::dot(signature, signature, values).real();
    ToneRows line{};
    const ptrdiff_t first = std::lround(position[term::doppler] * d_layout.dwell_samples) -
                            d_layout.first_bin() - ptrdiff_t(line.size() / 2);
    for (size_t at = 0; at < line.size(); ++at) {
        if (const auto row = size_t(first + ptrdiff_t(at)); row < d_layout.rows) {
            line[at] = scale * vectors::dot(signature, cube.row(row), values);
        }
    }
    return energy_beyond_tones(line, tones) - d_noise * double(line.size());
}

bool SpreadEchoes::add(const Position& position)
{
    if (d_space.size() == SignatureSpace::capacity || d_illumination->patterns() > 1) {
        return false;
    }
    make_signatures(position);
    std::copy_n(d_signatures.begin(), d_layout.block_values(), d_space.rewrite(d_space.size()));
    d_echoes.push_back({position, {}});
    return true;
}

void SpreadEchoes::remove(size_t index)
{
    d_space.remove(d_gains + index);
    d_echoes.erase(d_echoes.begin() + ptrdiff_t(index));
}

double SpreadEchoes::step()
{
    d_space.residual();
    std::array<Position, SignatureSpace::capacity> before{};
    double gain = 0;
    for (size_t index = 0; index < size(); ++index) {
        before[index] = position(index);
        gain += step_one(index);
    }
    for (size_t index = 0; index < size(); ++index) {
        if (position(index) != before[index]) {
            make_signatures(position(index));
            std::copy_n(d_signatures.begin(), d_layout.block_values(),
                        d_space.rewrite(d_gains + index));
        }
    }
    for (size_t index = size(); index-- > 0;) {
        d_space.update_duals();
        if (!(d_space.own_share(d_gains + index) > limits::least_own_share)) {
            remove(index);
        }
    }
    return gain;
}

// The noise over all that is in a row at this echo's delay: noise, and the others' leftovers.
void SpreadEchoes::weigh_rows(size_t index)
{
    std::fill(d_row_weights.begin(), d_row_weights.end(), 1.0F);
    for (size_t other = 0; other < size(); ++other) {
        const double apart = position(other)[term::delay] - position(index)[term::delay];
        const double scale = leftover_share(other) *
                             limits::skirt(apart / d_illumination->cell_samples()) *
                             d_array->echo_energy(position(other)[term::sine]) / d_noise;
        for (size_t row = 0; other != index && row < d_layout.rows; ++row) {
            d_row_weights[row] += float(scale * std::norm(series(other)[row]));
        }
    }
    for (float& weight : d_row_weights) {
        weight = 1 / weight;
    }
}

double SpreadEchoes::step_one(size_t index)
{
    const size_t values = d_layout.block_values();
    const DopplerCube& cube = d_space.residual();
    Spread& echo = d_echoes[index];
    make_signatures(echo.position);
    weigh_rows(index);
    const double to_energy = d_array->echo_energy(echo.position[term::sine]) /
                             vectors::dot(d_signatures.data(), d_signatures.data(), values).real();
    const cf32* own = series(index);
    double gain = 0;
    for (const size_t parameter : {term::delay, term::sine}) {
        const cf32* slope = &d_signatures[(parameter == term::delay ? 1 : 2) * values];
        double unit = vectors::dot(slope, slope, values).real();
        for (size_t other = 0; other < d_space.size(); ++other) {
            unit -= (vectors::dot(slope, d_space.signature(other), values) *
                     vectors::dot(d_space.dual(other), slope, values))
                        .real();
        }
        if (!(unit > 0) || (parameter == term::sine && !d_array->tells_angle())) {
            continue;
        }
        double gradient = 0;
        double curvature = 0;
        double leftover = 0; // Along this slope, beyond the noise: the echo's extent
        for (size_t row = 0; row < d_layout.rows; ++row) {
            const cf64 along = vectors::dot(slope, cube.row(row), values);
            const double weight = d_row_weights[row];
            gradient += weight * to_energy * (std::conj(cf64(own[row])) * along).real();
            curvature += weight * to_energy * std::norm(own[row]) * unit;
            leftover += weight * to_energy * std::norm(along) / unit - d_noise;
        }
        const double cell =
            parameter == term::delay ? d_illumination->cell_samples() : d_array->cell_width();
        curvature += d_noise / (cell * cell);
        const double change = std::clamp(gradient / curvature, -limits::largest_step_cells * cell,
                                         limits::largest_step_cells * cell);
        echo.variance[parameter] = (d_noise + std::max(leftover, 0.0)) / (2 * curvature);
        // A step well within the deviation is not worth a new projection.
        if (change * change > echo.variance[parameter] / 25) {
            echo.position[parameter] += change;
            gain += change * gradient;
        }
    }
    return gain;
}

std::pair<size_t, size_t> SpreadEchoes::rows_near(double doppler, ptrdiff_t reach) const
{
    const ptrdiff_t nearest = std::lround(doppler * d_layout.dwell_samples) - d_layout.first_bin();
    const auto last = ptrdiff_t(d_layout.rows) - 1;
    return {std::clamp<ptrdiff_t>(nearest - reach, 0, last),
            std::clamp<ptrdiff_t>(nearest + reach, 0, last) + 1};
}

double SpreadEchoes::energy(size_t index, double doppler, ptrdiff_t reach)
{
    d_space.residual();
    const auto [first, end] = rows_near(doppler, reach);
    float highest = 0;
    for (size_t row = first; row < end; ++row) {
        highest = std::max(highest, std::norm(series(index)[row]));
    }
    return highest * d_array->echo_energy(position(index)[term::sine]);
}

double SpreadEchoes::leftover_share(size_t index) const
{
    const double range_m = std::abs(position(index)[term::delay]) * d_range_per_sample_m;
    const double cells = std::hypot(extent_cells(), limits::body_radius_m /
                                                        std::max(range_m, limits::body_radius_m) /
                                                        d_array->cell_width());
    return std::max(limits::offset_share(cells), limits::spread_leftover_share);
}

// Of a body, in range.
double SpreadEchoes::extent_cells() const
{
    return limits::body_radius_m / (d_illumination->cell_samples() * d_range_per_sample_m);
}

// Its limbs through the channels' ripple, and their curvature in delay.
double SpreadEchoes::second_order_share(size_t index) const
{
    return leftover_share(index) *
           (limits::offset_share(extent_cells()) + limits::spread_leftover_share);
}

double SpreadEchoes::foreign_energy(size_t index, const Position& place, double ratio)
{
    const size_t lags = d_layout.lags;
    const DopplerCube& cube = d_space.residual();
    make_signatures(place);
    d_shapes.over_lags(position(index)[term::delay], nullptr, 2, nullptr, d_body_lags.data());
    cf32* shape = d_over_lags.data();
    const double whole = vectors::energy(shape, lags);
    for (const cf32* own : {d_body_lags.data(), &d_body_lags[lags]}) {
        vectors::add_scaled(
            own, cf32(-vectors::dot(own, shape, lags) / vectors::dot(own, own, lags)), shape, lags);
    }
    const double kept = vectors::energy(shape, lags);
    if (!(kept > limits::least_own_share * whole)) {
        return 0;
    }
    const double scale = std::sqrt(d_array->echo_energy(place[term::sine]) / (kept * whole)) /
                         vectors::energy(d_over_pairs.data(), d_layout.pairs());
    const auto [first, end] = rows_near(place[term::doppler], limits::glint_rows);
    double energy = 0;
    cf64 shared = 0;
    for (size_t row = first; row < end; ++row) {
        cf64 value = 0;
        for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
            value += scale * std::conj(cf64(d_over_pairs[pair])) *
                     vectors::dot(shape, cube.row(row) + pair * lags, lags);
        }
        energy += std::norm(value) - d_noise;
        shared += std::conj(cf64(series(index)[row])) * value;
    }
    return energy - std::norm(shared) / vectors::level(series(index) + first, end - first).energy -
           ratio * d_noise;
}

// At the echo's delay, from any direction.
double SpreadEchoes::static_energy(const Position& position)
{
    if (d_static_responses == nullptr) {
        return 0;
    }
    const size_t lags = d_layout.lags;
    make_signatures(position);
    double energy = 0;
    for (size_t pair = 0; pair < d_layout.pairs(); ++pair) {
        energy +=
            std::norm(vectors::dot(d_over_lags.data(), d_static_responses + pair * lags, lags));
    }
    return energy * d_array->echo_energy(position[term::sine]) /
           (vectors::energy(d_over_lags.data(), lags) *
            vectors::dot(d_signatures.data(), d_signatures.data(), d_layout.block_values()).real());
}

void SpreadEchoes::add_parts(size_t index, double ratio, double blind_bins,
                             std::vector<Echo>& parts)
{
    d_space.residual();
    const Spread& echo = d_echoes[index];
    const cf32* tapered = d_taper.apply(series(index));
    const double unit = d_array->echo_energy(echo.position[term::sine]);
    const size_t count = d_layout.rows - 2 * DwellTaper::edge_rows;
    for (size_t row = 0; row < count; ++row) {
        d_powers[row] = d_sorted[row] =
            float(unit * std::norm(tapered[DwellTaper::edge_rows + row]));
    }
    // The echo may fill most of the line, so its floor is told by the lowest quarter. A floor
    // too high to be the modulation of a steady echo is the echo itself, as a rotor's is.
    const auto quartile = d_sorted.begin() + ptrdiff_t(count / 4);
    std::nth_element(d_sorted.begin(), quartile, d_sorted.begin() + ptrdiff_t(count));
    const double level = *quartile / -std::log(0.75);
    const double steady = static_energy(echo.position) +
                          *std::max_element(quartile, d_sorted.begin() + ptrdiff_t(count));
    const bool is_modulation = level * double(count) < limits::modulated_share * steady;
    const double noise = d_noise / d_space.own_share(d_gains + index);
    const double floor = is_modulation || level < ratio * noise ? std::max(noise, level) : noise;
    const Lobes lobes(d_powers.data(), count, floor, ratio * floor,
                      [&](double rows) { return d_taper.doppler_sidelobe(rows); });
    for (const Lobes::Lobe& lobe : lobes) {
        const double bin =
            lobe.place + double(d_layout.first_bin() + ptrdiff_t(DwellTaper::edge_rows));
        // The lobe's width beyond a point's, as the deviation of a Gaussian, and the noise's share.
        const double width = lobe.energy / lobe.peak;
        const double variance =
            std::max(width * width - std::pow(taper::noise_cells, 2), 0.0) / two_pi +
            floor / lobe.peak;
        // As in the first stage: what static removal took of the strongest part.
        const double taken = taper::envelope((lobes.begin()->place + bin - lobe.place) / 2);
        const bool is_lump =
            std::abs(bin) < 2 * blind_bins && lobe.peak < taken * taken * lobes.begin()->peak;
        if (!is_lump && parts.size() < parts.capacity()) {
            parts.push_back({echo.position[term::delay], bin / d_layout.dwell_samples,
                             echo.position[term::sine],
                             lobe.energy / d_taper.kept_share(bin) / d_noise,
                             std::sqrt(echo.variance[term::delay]),
                             std::sqrt(variance) / d_layout.dwell_samples,
                             std::sqrt(echo.variance[term::sine])});
        }
    }
}

} // namespace gr::otfs_isac::dsp
