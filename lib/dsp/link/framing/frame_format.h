#pragma once

#include "dsp/math/types.h"

#include <gnuradio/otfs_isac/link_settings.h>

#include <array>

namespace gr::otfs_isac::dsp {

/// Random's stream for each use of the seed. The search masks have stream 1.
enum LinkStream : uint64_t { slot_order = 16, pattern_shift, pattern_signs, whitening, scrambling };

/// Track mode's amplitudes as a header carries them: on 3 x 3 tiles of the grid, each a number of
/// 1.5 dB steps below the strongest.
using AmplitudeProfile = std::array<uint8_t, 9>;

/// Where a link frame keeps its pilots, header and data; docs/frame-format.md specifies it.
///
/// A frame is a row of slots: pilots, then header, then data. Slots are scattered over the grid
/// in a way that changes with the frame's pattern, its number modulo `patterns`, so that a radar
/// that integrates many frames sees no fixed sidelobes.
///
/// Version 2 gathers most pilots and the header in an eighth of the Doppler columns. A column is a
/// comb of frequencies, so a slow channel keeps the data off them.
class FrameFormat
{
public:
    static constexpr unsigned versions = 2;
    static constexpr size_t patterns = 32;
    static constexpr size_t min_grid_bins = 512;
    static constexpr size_t profile_level_bits = 3;

    /// Throws std::invalid_argument if the grid is too small for pilots and a header.
    FrameFormat(const Waveform& waveform, size_t tx, unsigned version = 1);

    unsigned version() const { return d_version; }
    const Waveform& waveform() const { return d_waveform; }
    size_t tx() const { return d_tx; }
    size_t slots() const { return d_order.size(); }
    size_t pilot_slots() const { return d_overhead_slots - d_header_slots; }
    size_t header_slots() const { return d_header_slots; }
    size_t overhead_slots() const { return d_overhead_slots; }
    size_t data_slots() const { return slots() - d_overhead_slots; }

    /// The overhead slots before this one are scattered among the data, and the rest fill columns.
    size_t scattered_slots() const
    {
        return d_overhead_slots - comb_size() * d_waveform.delay_bins;
    }
    /// In columns. A comb cannot tell delays an eighth of a body apart, so a long prefix has none.
    size_t comb_size() const;

    bool carries(Modulation modulation, CodeRate rate) const;

    /// Small grids have a compact header: fewer bits of frame number, and no amplitude profile.
    bool is_compact() const { return slots() < 4096; }
    size_t cycle_bits() const { return is_compact() ? 7 : 19; }
    size_t choice_bits() const { return d_version + 1; } ///< Of the modulation, and of the rate
    size_t spare_bits() const { return d_version == 1 || is_compact() ? 0 : 16; }
    size_t length_bits() const { return length_bits(d_version); }
    size_t header_bits() const;
    /// Frame numbers on the air wrap at this count.
    uint64_t frame_period() const { return uint64_t(patterns) << cycle_bits(); }

    /// A small grid has too few pilots to start on a rich channel, so its frame 0 carries only
    /// QPSK filler, which a receiver can predict.
    bool is_training(uint64_t frame) const { return is_compact() && frame % frame_period() == 0; }

    /// The bin, delay fastest, of every slot.
    void bins(size_t pattern, uint32_t* bin_of_slot) const;

    /// The antenna that sends every slot in search mode.
    void owners(uint64_t frame, uint8_t* owner_of_slot) const;

    /// QPSK for every overhead slot: the pilots, and then what the header's signs are flipped by.
    void pattern_symbols(size_t pattern, cf32* symbols) const;

    /// The nearest profile to N * M amplitudes. It is flat for none, or with a compact header.
    AmplitudeProfile nearest_profile(const std::vector<float>& amplitudes) const;

    /// The amplitude of every slot. Pilots and header always have 1.
    void amplitudes(const AmplitudeProfile& profile, const uint32_t* bin_of_slot,
                    float* amplitude_of_slot) const;

private:
    size_t length_bits(unsigned version) const;
    size_t first_version_header_bits() const;
    void gather_comb();

    Waveform d_waveform;
    size_t d_tx;
    unsigned d_version;
    std::vector<uint32_t> d_order;
    std::vector<uint32_t> d_delay_of_slot; ///< In version 2, before the pattern's shift
    std::vector<uint8_t> d_tile_of_bin;
    std::array<size_t, AmplitudeProfile().size()> d_tile_bins{};
    size_t d_overhead_slots = 0;
    size_t d_header_slots = 0;
};

} // namespace gr::otfs_isac::dsp
