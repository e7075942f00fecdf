#include "dsp/link/framing/frame_format.h"

#include "dsp/math/random.h"
#include "dsp/waveform/search_masks.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::otfs_isac::dsp {
namespace {

constexpr size_t min_pilots_per_antenna = 4;
constexpr double profile_step_db = 1.5;

} // namespace

FrameFormat::FrameFormat(const Waveform& waveform, size_t tx, unsigned version)
    : d_waveform(waveform), d_tx(tx), d_version(version)
{
    waveform.validate();
    require(tx >= 1 && tx <= 256, "the link drives 1 to 256 antennas");
    const size_t bins = waveform.grid_bins();
    const std::string grid =
        "waveform.delay_bins x doppler_bins is " + std::to_string(bins) + " bins";
    require(bins >= min_grid_bins,
            grid + "; the link's pilots and header need at least " + std::to_string(min_grid_bins));

    d_order.resize(bins);
    std::iota(d_order.begin(), d_order.end(), 0);
    Random random(waveform.seed, slot_order);
    for (size_t count = bins; count > 1; --count) {
        std::swap(d_order[count - 1], d_order[random.below(uint32_t(count))]);
    }
    d_overhead_slots = bins * 148 / 1000 / tx * tx;
    d_header_slots =
        std::max(std::min<size_t>(d_overhead_slots / 3, 1024), first_version_header_bits() * 4 / 5);
    require(d_overhead_slots >= d_header_slots + min_pilots_per_antenna * tx,
            grid + ", too few to give array.tx = " + std::to_string(tx) + " antennas " +
                std::to_string(min_pilots_per_antenna) + " link pilots each");
    if (comb_size() > 0) {
        // Pilots repeat, and crowded in a comb they would add to a long dwell's sidelobes.
        d_header_slots =
            std::min(d_overhead_slots / 2, d_overhead_slots - min_pilots_per_antenna * tx);
    }
    if (version > 1) {
        gather_comb();
    }

    d_tile_of_bin.resize(bins);
    for (size_t bin = 0; bin < bins; ++bin) {
        const size_t delay_tile = 3 * (bin % waveform.delay_bins) / waveform.delay_bins;
        const size_t doppler_tile = 3 * (bin / waveform.delay_bins) / waveform.doppler_bins;
        d_tile_of_bin[bin] = uint8_t(delay_tile + 3 * doppler_tile);
        ++d_tile_bins[d_tile_of_bin[bin]];
    }
}

size_t FrameFormat::comb_size() const
{
    const bool has_long_prefix = 18 * d_waveform.prefix_samples > d_waveform.body_samples;
    return d_version == 1 || is_compact() || has_long_prefix ? 0 : d_waveform.doppler_bins / 8;
}

// Keeps the shuffled order within the comb and outside it.
void FrameFormat::gather_comb()
{
    const size_t delays = d_waveform.delay_bins;
    const size_t columns = d_waveform.doppler_bins;
    std::vector<bool> is_in_comb(columns);
    for (size_t tooth = 0; tooth < comb_size(); ++tooth) {
        is_in_comb[tooth * columns / comb_size()] = true;
    }
    const auto comb = std::stable_partition(
        d_order.begin(), d_order.end(), [&](uint32_t bin) { return !is_in_comb[bin / delays]; });
    std::rotate(d_order.begin() + ptrdiff_t(scattered_slots()), comb, d_order.end());
    for (const uint32_t bin : d_order) {
        d_delay_of_slot.push_back(uint32_t(bin % delays));
    }
}

bool FrameFormat::carries(Modulation modulation, CodeRate rate) const
{
    return d_version == 1 ? modulation <= Modulation::qam64 && rate <= CodeRate::uncoded
                          : modulation <= Modulation::qam256 && rate <= CodeRate::five_sixths;
}

size_t FrameFormat::length_bits(unsigned version) const
{
    size_t bits = 0;
    while ((version == 1 ? slots() * 3 / 4 : slots()) >> bits) {
        ++bits;
    }
    return bits;
}

size_t FrameFormat::first_version_header_bits() const
{
    constexpr size_t fixed_bits = 16 + 3 + 2 + 2 + 1; // CRC, version, modulation, rate, mode
    const size_t profile_bits = is_compact() ? 0 : d_tile_bins.size() * profile_level_bits;
    return fixed_bits + cycle_bits() + length_bits(1) + profile_bits;
}

size_t FrameFormat::header_bits() const
{
    return first_version_header_bits() + 2 * (choice_bits() - 2) + length_bits() - length_bits(1) +
           spare_bits();
}

void FrameFormat::bins(size_t pattern, uint32_t* bin_of_slot) const
{
    const auto count = uint32_t(slots());
    const uint32_t shift = Random(d_waveform.seed, pattern_shift, pattern).below(count);
    if (d_version > 1) {
        // Delay and Doppler wrap apart, so that a column stays a column.
        const auto delays = uint32_t(d_waveform.delay_bins);
        const uint32_t last_unwrapped = delays - 1 - shift % delays;
        std::transform(d_order.begin(), d_order.end(), d_delay_of_slot.begin(), bin_of_slot,
                       [=](uint32_t bin, uint32_t delay) {
                           bin += delay > last_unwrapped ? shift - delays : shift;
                           return bin < count ? bin : bin - count;
                       });
        return;
    }
    std::rotate_copy(d_order.begin(), d_order.begin() + shift, d_order.end(), bin_of_slot);
    std::transform(bin_of_slot, bin_of_slot + count, bin_of_slot, [=](uint32_t bin) {
        return bin + shift < count ? bin + shift : bin + shift - count;
    });
}

void FrameFormat::owners(uint64_t frame, uint8_t* owner_of_slot) const
{
    for (size_t first = 0; first < d_overhead_slots; first += d_tx) {
        std::iota(owner_of_slot + first, owner_of_slot + first + d_tx, uint8_t(0));
    }
    draw_search_masks(d_waveform.seed, frame % frame_period(), d_tx,
                      owner_of_slot + d_overhead_slots, data_slots());
}

void FrameFormat::pattern_symbols(size_t pattern, cf32* symbols) const
{
    constexpr std::array<float, 2> level{-0.70710678F, 0.70710678F};
    Random random(d_waveform.seed, pattern_signs, pattern + patterns * (d_version - 1));
    for (size_t slot = 0; slot < d_overhead_slots; ++slot) {
        const uint64_t bits = random.next();
        symbols[slot] = {level[bits >> 63], level[(bits >> 62) & 1]};
    }
}

AmplitudeProfile FrameFormat::nearest_profile(const std::vector<float>& amplitudes) const
{
    AmplitudeProfile profile{};
    if (amplitudes.empty() || is_compact()) {
        return profile;
    }
    std::array<double, AmplitudeProfile().size()> power{};
    for (size_t bin = 0; bin < slots(); ++bin) {
        const size_t tile = d_tile_of_bin[bin];
        power[tile] += double(amplitudes[bin]) * amplitudes[bin] / double(d_tile_bins[tile]);
    }
    const double strongest = *std::max_element(power.begin(), power.end());
    constexpr double last_level = (1 << profile_level_bits) - 1;
    for (size_t tile = 0; tile < profile.size(); ++tile) {
        const double steps = 10 * std::log10(strongest / power[tile]) / profile_step_db;
        profile[tile] = d_tile_bins[tile] ? uint8_t(std::lround(std::min(steps, last_level))) : 0;
    }
    return profile;
}

void FrameFormat::amplitudes(const AmplitudeProfile& profile, const uint32_t* bin_of_slot,
                             float* amplitude_of_slot) const
{
    std::fill_n(amplitude_of_slot, slots(), 1.0F);
    if (profile == AmplitudeProfile{}) {
        return;
    }
    std::array<float, AmplitudeProfile().size()> level{};
    double energy = 0;
    for (size_t tile = 0; tile < profile.size(); ++tile) {
        level[tile] = float(std::pow(10, -profile_step_db * profile[tile] / 20));
        energy += double(level[tile]) * level[tile] * double(d_tile_bins[tile]);
    }
    const auto scale = float(std::sqrt(double(slots()) / energy));
    for (size_t slot = d_overhead_slots; slot < slots(); ++slot) {
        amplitude_of_slot[slot] = scale * level[d_tile_of_bin[bin_of_slot[slot]]];
    }
}

} // namespace gr::otfs_isac::dsp
