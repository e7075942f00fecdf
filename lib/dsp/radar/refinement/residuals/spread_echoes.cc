#include "dsp/radar/refinement/residuals/spread_echoes.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/refinement/limits.h"
#include "dsp/radar/refinement/tone_pursuit.h"

namespace gr::otfs_isac::dsp {

SpreadEchoes::SpreadEchoes(const DwellLayout& layout, EchoShapes& shapes, SignatureSpace& space,
                           DwellTaper& taper)
    : d_layout(layout), d_shapes(shapes), d_space(space), d_taper(taper),
      d_over_lags(2 * layout.lags), d_over_pairs(2 * layout.pairs()),
      d_signatures(3 * layout.block_values()), d_series(layout.rows)
{
    d_echoes.reserve(SignatureSpace::capacity);
}

void SpreadEchoes::start(const ArrayModel& array, const Illumination& illumination,
                         double noise_power, const cf32* static_responses)
{
    d_array = &array;
    d_illumination = &illumination;
    d_noise = noise_power;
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
    d_echoes.push_back(position);
    return true;
}

void SpreadEchoes::remove(size_t index)
{
    d_space.remove(d_gains + index);
    d_echoes.erase(d_echoes.begin() + ptrdiff_t(index));
}

void SpreadEchoes::clear()
{
    while (size() > 0) {
        remove(size() - 1);
    }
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

double SpreadEchoes::step_one(size_t index)
{
    const size_t values = d_layout.block_values();
    const DopplerCube& cube = d_space.residual();
    Position& echo = d_echoes[index];
    make_signatures(echo);
    const double to_energy = d_array->echo_energy(echo[term::sine]) /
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
            gradient += to_energy * (std::conj(cf64(own[row])) * along).real();
            curvature += to_energy * std::norm(own[row]) * unit;
            leftover += to_energy * std::norm(along) / unit - d_noise;
        }
        const double cell =
            parameter == term::delay ? d_illumination->cell_samples() : d_array->cell_width();
        curvature += d_noise / (cell * cell);
        const double change = std::clamp(gradient / curvature, -limits::largest_step_cells * cell,
                                         limits::largest_step_cells * cell);
        const double variance = (d_noise + std::max(leftover, 0.0)) / (2 * curvature);
        // A step well within the deviation is not worth a new projection.
        if (change * change > variance / 25) {
            echo[parameter] += change;
            gain += change * gradient;
        }
    }
    return gain;
}

double SpreadEchoes::energy(size_t index, double doppler)
{
    d_space.residual();
    const ptrdiff_t nearest = std::lround(doppler * d_layout.dwell_samples) - d_layout.first_bin();
    const auto last = ptrdiff_t(d_layout.rows) - 1;
    float highest = 0;
    for (ptrdiff_t row = nearest - limits::glint_rows; row <= nearest + limits::glint_rows; ++row) {
        highest = std::max(highest, std::norm(series(index)[std::clamp<ptrdiff_t>(row, 0, last)]));
    }
    return highest * d_array->echo_energy(position(index)[term::sine]);
}

FirstStage::Peak SpreadEchoes::peak(size_t index)
{
    d_space.residual();
    const cf32* tapered = d_taper.apply(series(index));
    const cf32* highest =
        std::max_element(tapered, tapered + d_layout.rows,
                         [](cf32 one, cf32 other) { return std::norm(one) < std::norm(other); });
    FirstStage::Peak found{position(index)};
    found.position[term::doppler] =
        double(highest - tapered + d_layout.first_bin()) / d_layout.dwell_samples;
    found.energy = std::norm(*highest) * d_array->echo_energy(found.position[term::sine]);
    return found;
}

} // namespace gr::otfs_isac::dsp
