#include "dsp/radar/alignment/path_probe.h"

#include "dsp/math/interpolation.h"
#include "dsp/math/kernels/vectors.h"
#include "dsp/radar/alignment/sliding_correlator.h"

namespace gr::otfs_isac::dsp {

PathProbe::PathProbe(size_t max_samples, double band)
    : d_max_samples(max_samples), d_band(band), d_sent(max_samples),
      d_received(max_samples + 2 * reach), d_change(max_samples)
{
}

size_t PathProbe::samples_for(double coherence) const
{
    constexpr double over_chance = 256;
    return size_t(
        std::min(2 * over_chance / (d_band * std::min(2 * coherence, 1.0)), double(d_max_samples)));
}

PathProbe::Look PathProbe::look(const StreamPair& streams, const Path& path, int64_t sent_start,
                                size_t samples)
{
    const double sent_peak =
        read_unit_peak(streams.sent, path.tx, sent_start, samples, d_sent.data());
    const double received_peak =
        read_unit_peak(streams.received, path.rx, sent_start + path.delay_samples - reach,
                       samples + 2 * reach, d_received.data());
    const double sent_energy = vectors::energy(d_sent.data(), samples);
    const double received_energy = vectors::energy(&d_received[reach], samples);
    Look look;
    if (sent_energy > 0 && received_energy > 0) {
        for (size_t lag = 0; lag < look.line.size(); ++lag) {
            look.line[lag] = vectors::dot(d_sent.data(), &d_received[lag], samples) /
                             std::sqrt(sent_energy * received_energy);
        }
        look.power_gain = std::pow(received_peak / sent_peak, 2) * received_energy / sent_energy;
    }
    return look;
}

double PathProbe::coherence(const Line& line, double offset) const
{
    cf64 sum = 0;
    double shape_energy = 0;
    for (int64_t lag = -reach; lag <= reach; ++lag) {
        const double shape = sinc(d_band * (double(lag) - offset));
        sum += shape * line[lag + reach];
        shape_energy += shape * shape;
    }
    // The whole shape's energy is 1 / band.
    return std::norm(sum) * d_band / shape_energy;
}

double PathProbe::peak_near(const Line& line, double offset) const
{
    constexpr double step = 1.0 / 16;
    double best = offset;
    for (int index = -32; index <= 32; ++index) {
        if (coherence(line, offset + index * step) > coherence(line, best)) {
            best = offset + index * step;
        }
    }
    return best + step * parabola_peak(coherence(line, best - step), coherence(line, best),
                                       coherence(line, best + step));
}

// With s' the sent stream a frame later, a true path has <s - s', r> = <s - s', s> <s, r> / <s, s>,
// and a match of the pilots has none.
bool PathProbe::carries_data(const StreamPair& streams, const Path& path, int64_t sent_start,
                             size_t samples, int64_t frame_samples)
{
    const double peak = read_unit_peak(streams.sent, path.tx, sent_start, samples, d_sent.data());
    const double next_peak =
        read_unit_peak(streams.sent, path.tx, sent_start + frame_samples, samples, d_change.data());
    if (!(peak > 0 && next_peak > 0)) {
        return true;
    }
    read_unit_peak(streams.received, path.rx, sent_start + path.delay_samples, samples,
                   d_received.data());
    vectors::combine(d_sent.data(), -next_peak / peak, d_change.data(), d_change.data(), samples);
    const double changing_share = vectors::real_dot(d_change.data(), d_sent.data(), samples) /
                                  vectors::energy(d_sent.data(), samples);
    const cf64 whole = vectors::dot(d_sent.data(), d_received.data(), samples);
    const cf64 changing = vectors::dot(d_change.data(), d_received.data(), samples);
    // Where frames mostly repeat, any of them will do.
    return changing_share < 0.5 || (changing / whole).real() > changing_share / 2;
}

} // namespace gr::otfs_isac::dsp
