#include "dsp/radar/refinement/bodies/channel_errors.h"

#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/refinement/limits.h"

#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

// Of errors that are spread evenly over four dimensions, one has this many times the energy of the
// other three together about once in 2000 times.
constexpr double one_over_others = 20;

} // namespace

ChannelErrors::ChannelErrors(const DwellLayout& layout, BodyFit& fit)
    : d_layout(layout), d_fit(fit), d_signature(layout.block_values())
{
}

void ChannelErrors::start(double greatest_share)
{
    d_greatest_share = greatest_share;
    d_shares.fill(greatest_share);
}

double ChannelErrors::cells_from(const Body& body, double delay) const
{
    return std::abs(delay - body.position[term::delay]) / d_fit.basis().shapes().cell(term::delay);
}

void ChannelErrors::measure(cf32* residual, bool subtract)
{
    for (size_t index = 0; index < d_fit.size(); ++index) {
        Body& body = d_fit[index];
        const double share = measure(body, residual, subtract);
        d_shares[body.slot] = std::min(share, d_greatest_share);
        body.copied_nearby = std::min(one_over_others * share, d_greatest_share);
        // A filter that cuts into the band is the same in all channels, and may ring far more.
        body.copied_in_line = std::min(one_over_others * share, 1.0);
        // There a small array has no dimensions to spare, and a gain error is a point.
        body.copied_in_place = d_greatest_share;
    }
}

double ChannelErrors::measure(const Body& body, cf32* residual, bool subtract)
{
    BodyBasis& basis = d_fit.basis();
    const size_t values = basis.values();
    const size_t lags = d_layout.lags;
    double energy = 0;
    for (const Body::Row& own : body.rows) {
        energy += std::norm(own.mean);
    }
    if (!(d_greatest_share * energy > 1)) { // They are under the noise
        return 0;
    }
    const auto for_each_row = [&](const auto& visit) {
        for (size_t row = 0; row < body.rows.size(); ++row) {
            if (body.rows[row].power > 0) {
                visit(residual + row * values, body.rows[row].mean);
                basis.add_work(values);
            }
        }
    };
    std::fill(d_signature.begin(), d_signature.end(), cf32());
    for_each_row([&](const cf32* row, cf64 series) {
        vectors::add_scaled(row, cf32(std::conj(series) / (energy * basis.unit())),
                            d_signature.data(), values);
    });
    double total = 0;
    for (size_t lag = 0; lag < lags; ++lag) {
        const double cells = cells_from(body, double(d_layout.first_lag + ptrdiff_t(lag)));
        const double most =
            d_greatest_share * limits::skirt(cells) / basis.shapes().cell(term::delay);
        double share = 0;
        for (size_t at = lag; at < values; at += lags) {
            share += std::norm(d_signature[at]);
        }
        for (size_t at = lag; share > most && at < values; at += lags) {
            d_signature[at] *= float(std::sqrt(most / share));
        }
        total += cells < 2 * limits::neighbour_cells ? share : 0;
    }
    if (subtract) {
        for_each_row([&](cf32* row, cf64 series) {
            vectors::add_scaled(d_signature.data(), cf32(-basis.unit() * series), row, values);
        });
    }
    return total;
}

double ChannelErrors::from_extents(size_t row, double delay, const Body* own) const
{
    double power = 0;
    for (size_t index = 0; index < d_fit.size(); ++index) {
        if (const Body& body = d_fit[index]; &body != own) {
            const auto& shares = d_fit.basis().modes(body.slot).shares;
            power += d_shares[body.slot] * body.rows[row].envelope *
                     std::accumulate(shares.begin() + 1, shares.end(), 0.0) *
                     limits::skirt(cells_from(body, delay));
        }
    }
    return power;
}

} // namespace gr::otfs_isac::dsp
