#include "dsp/radar/refinement/residuals/dwell_echoes.h"

#include "dsp/math/interpolation.h"
#include "dsp/math/kernels/vectors.h"

namespace gr::otfs_isac::dsp {
namespace {

// Each term is a power of time, times a derivative in delay, times the steering or its slope.
struct Form {
    size_t power;
    size_t delay_slope;
    size_t sine_slope;
};
constexpr std::array<Form, term::count> term_forms{
    {{0, 0, 0}, {0, 1, 0}, {1, 0, 0}, {0, 0, 1}, {1, 1, 0}, {2, 0, 0}}};
// The first term that Taylor's series leaves out is at most this, at the band's and dwell's edges.
constexpr double taylor_error = 1e-3;
constexpr double longest_walk_cells = 3.5;

} // namespace

DwellEchoes::DwellEchoes(const DwellLayout& layout, const Illumination& illumination,
                         const SlowTime& slow_time, EchoShapes& shapes, SignatureSpace& space,
                         size_t slots)
    : d_layout(layout), d_illumination(illumination), d_slow_time(slow_time), d_shapes(shapes),
      d_space(space), d_factors{1, 1, {0, two_pi * layout.dwell_samples}, 1, 1, {0, pi}},
      d_slot_values(forms * (max_powers * layout.rows + 2 * layout.pairs()) +
                    2 * max_slopes * layout.lags),
      d_memory(slots * d_slot_values), d_slots(slots), d_fft(layout.blocks),
      d_phasors(layout.blocks), d_series(layout.blocks),
      d_signatures(max_powers * layout.block_values()), d_beams(2 * layout.lags),
      d_line(layout.rows), d_weights(2 * layout.pairs()), d_pair_values(layout.pairs())
{
    static_assert(max_powers <= DopplerCube::max_series);
}

void DwellEchoes::place(size_t slot, const Position& position, const Profile* taps)
{
    Slot& placed = d_slots[slot];
    const double cell = d_illumination.cell_samples();
    const double walk =
        std::clamp(position[term::walk] / cell, -longest_walk_cells, longest_walk_cells);
    const double edge_phase = pi * std::abs(walk) / 2;
    placed = {0, {1}};
    for (double left_out = edge_phase; left_out > taylor_error && placed.order < max_order;) {
        ++placed.order;
        placed.taylor[placed.order] =
            placed.taylor[placed.order - 1] * walk * cell / double(placed.order);
        left_out *= edge_phase / double(placed.order + 1);
    }
    d_shapes.over_lags(position[term::delay], taps, placed.order + 2, over_lags(slot, 0),
                       over_lags(slot, 1));
    for (size_t form = 0; form <= d_illumination.patterns(); ++form) {
        d_shapes.over_pairs(position[term::sine],
                            form > 0 ? d_illumination.gram(form - 1) : nullptr,
                            over_pairs(slot, form));
    }
    place_in_time(slot, position);
}

void DwellEchoes::place_in_time(size_t slot, const Position& position)
{
    const size_t blocks = d_layout.blocks;
    const double doppler = position[term::doppler];
    const auto loss = float(sinc(doppler * d_layout.block_samples()));
    for (size_t block = 0; block < blocks; ++block) {
        const double time = d_slow_time.time(block);
        const double turns =
            (doppler * d_layout.dwell_samples + position[term::chirp] * time / 2) * time;
        d_phasors[block] = std::polar(loss, float(two_pi * (turns - double(int64_t(turns)))));
    }
    for (size_t power = 0; power < d_slots[slot].order + 3; ++power) {
        for (size_t form = 0; form <= d_illumination.patterns(); ++form) {
            vectors::weigh(form > 0 ? d_slow_time.shares(form - 1) : d_slow_time.even_shares(),
                           d_phasors.data(), d_series.data(), blocks);
            if (form > 0) {
                d_slow_time.remove_static(d_series.data());
            }
            d_slow_time.to_rows(d_series.data(), over_rows(slot, form) + power * d_layout.rows,
                                d_fft);
        }
        vectors::weigh(d_slow_time.times(), d_phasors.data(), d_phasors.data(), blocks);
    }
}

// Leaves in d_beams the products of so many rows of `weights` with the pairs of `values`.
void DwellEchoes::beamform(const cf32* weights, size_t beams, const cf32* values)
{
    const size_t pairs = d_layout.pairs();
    for (size_t pair = 0; pair < pairs; ++pair) {
        d_pair_values[pair] = const_cast<cf32*>(values) + pair * d_layout.lags;
    }
    std::transform(weights, weights + beams * pairs, d_weights.begin(),
                   [](cf32 weight) { return std::conj(weight); });
    const std::array<cf32*, 2> out{d_beams.data(), &d_beams[d_layout.lags]};
    vectors::mix(d_pair_values.data(), pairs, d_weights.data(), out.data(), beams, d_layout.lags,
                 false);
}

// Each of the slot's signatures, in one form, with `values`.
DwellEchoes::BySignature DwellEchoes::match(size_t slot, size_t form, const cf32* values)
{
    const size_t lags = d_layout.lags;
    beamform(over_pairs(slot, form), 2, values);
    BySignature products;
    for (size_t beam = 0; beam < 2; ++beam) {
        for (size_t slope = 0; slope < d_slots[slot].order + 2; ++slope) {
            products[beam][slope] =
                vectors::dot(over_lags(slot, form) + slope * lags, &d_beams[beam * lags], lags);
        }
    }
    return products;
}

Terms DwellEchoes::project(size_t slot)
{
    const Slot& placed = d_slots[slot];
    d_space.residual().gather(over_rows(slot, 0), placed.order + 3, d_signatures.data());
    Terms projections{};
    for (size_t power = 0; power < placed.order + 3; ++power) {
        const BySignature products = match(slot, 0, &d_signatures[power * d_layout.block_values()]);
        for (size_t index = 0; index < term::count; ++index) {
            const Form& form = term_forms[index];
            if (const size_t order = power - form.power; order <= placed.order) {
                projections[index] += std::conj(d_factors[index]) * placed.taylor[order] *
                                      products[form.sine_slope][order + form.delay_slope];
            }
        }
    }
    return projections;
}

TermProducts DwellEchoes::products(size_t left, size_t right)
{
    d_space.update_duals();
    TermProducts products{};
    for (size_t form = 1; form <= d_illumination.patterns(); ++form) {
        add_products(left, right, form, products);
    }
    return products;
}

void DwellEchoes::add_products(size_t left, size_t right, size_t form, TermProducts& products)
{
    const Slot& one = d_slots[left];
    const Slot& other = d_slots[right];
    using Table = std::array<std::array<cf64, max_powers>, max_powers>;
    const auto table = [](const cf32* matched, size_t count, const cf32* response,
                          size_t other_count, size_t size, Table& out) {
        for (size_t p = 0; p < count; ++p) {
            for (size_t q = 0; q < other_count; ++q) {
                out[p][q] = vectors::dot(matched + p * size, response + q * size, size);
            }
        }
    };
    Table in_time;
    Table in_delay;
    Table in_space;
    table(over_rows(left, 0), one.order + 3, over_rows(right, form), other.order + 3, d_layout.rows,
          in_time);
    table(over_lags(left, 0), one.order + 2, over_lags(right, form), other.order + 2, d_layout.lags,
          in_delay);
    table(over_pairs(left, 0), 2, over_pairs(right, form), 2, d_layout.pairs(), in_space);

    // Adds the product in time times `of_signatures` of each pair of terms.
    const auto add = [&](const auto& of_signatures) {
        for (size_t entry = 0; entry < term::count * term::count; ++entry) {
            const size_t row = entry / term::count;
            const size_t column = entry % term::count;
            const Form& a = term_forms[row];
            const Form& b = term_forms[column];
            cf64 sum = 0;
            for (size_t p = 0; p <= one.order; ++p) {
                for (size_t q = 0; q <= other.order; ++q) {
                    sum += one.taylor[p] * other.taylor[q] * in_time[p + a.power][q + b.power] *
                           of_signatures(a.sine_slope, p + a.delay_slope, b.sine_slope,
                                         q + b.delay_slope);
                }
            }
            products[row][column] += std::conj(d_factors[row]) * d_factors[column] * sum;
        }
    };
    add([&](size_t beam, size_t slope, size_t other_beam, size_t other_slope) {
        return in_space[beam][other_beam] * in_delay[slope][other_slope];
    });
    for (size_t index = 0; index < d_space.size(); ++index) {
        const BySignature on_signature = match(left, 0, d_space.signature(index));
        const BySignature on_dual = match(right, form, d_space.dual(index));
        add([&](size_t beam, size_t slope, size_t other_beam, size_t other_slope) {
            return -on_signature[beam][slope] * std::conj(on_dual[other_beam][other_slope]);
        });
    }
}

void DwellEchoes::subtract(size_t slot, const Terms& weights)
{
    const Slot& placed = d_slots[slot];
    const size_t lags = d_layout.lags;
    const size_t pairs = d_layout.pairs();
    const size_t powers = placed.order + 3;
    const std::array<const cf32*, 2> beams{d_beams.data(), &d_beams[lags]};
    for (size_t form = 1; form <= d_illumination.patterns(); ++form) {
        for (size_t value = 0; value < 2 * pairs; ++value) {
            d_weights[value % pairs * 2 + value / pairs] = over_pairs(slot, form)[value];
        }
        size_t used = 0;
        for (size_t power = 0; power < powers; ++power) {
            std::fill(d_beams.begin(), d_beams.end(), cf32());
            for (size_t index = 0; index < term::count; ++index) {
                const Form& shape = term_forms[index];
                if (const size_t order = power - shape.power;
                    order <= placed.order && weights[index] != 0.0) {
                    vectors::add_scaled(
                        over_lags(slot, form) + (order + shape.delay_slope) * lags,
                        cf32(weights[index] * d_factors[index] * placed.taylor[order]),
                        &d_beams[shape.sine_slope * lags], lags);
                    used = power + 1;
                }
            }
            for (size_t pair = 0; pair < pairs; ++pair) {
                d_pair_values[pair] = &d_signatures[(power * pairs + pair) * lags];
            }
            vectors::mix(beams.data(), 2, d_weights.data(), d_pair_values.data(), pairs, lags,
                         false);
        }
        d_space.change().add(-1, over_rows(slot, form), used, d_signatures.data());
    }
}

const cf32* DwellEchoes::delay_line(size_t slot)
{
    d_space.residual().gather(over_rows(slot, 0), 1, d_signatures.data());
    beamform(over_pairs(slot, 0), 1, d_signatures.data());
    return d_beams.data();
}

const cf32* DwellEchoes::doppler_line(size_t slot)
{
    const DopplerCube& cube = d_space.residual();
    for (size_t row = 0; row < d_layout.rows; ++row) {
        beamform(over_pairs(slot, 0), 1, cube.row(row));
        d_line[row] = cf32(vectors::dot(over_lags(slot, 0), d_beams.data(), d_layout.lags));
    }
    return d_line.data();
}

} // namespace gr::otfs_isac::dsp
