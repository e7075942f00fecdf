#include "dsp/link/framing/frame_builder.h"

namespace gr::otfs_isac::dsp {

FrameBuilder::FrameBuilder(const Waveform& waveform, size_t tx)
    : d_formats{FrameFormat(waveform, tx, 1), FrameFormat(waveform, tx, 2)},
      d_header_codecs{HeaderCodec(d_formats[0]), HeaderCodec(d_formats[1])},
      d_payload_codecs{PayloadCodec(d_formats[0]), PayloadCodec(d_formats[1])},
      d_modulator(waveform, tx), d_beam{std::vector<cf32>(tx), {}}, d_symbols(waveform.grid_bins()),
      d_bin_of_slot(d_symbols.size()), d_owner_of_slot(d_symbols.size()),
      d_amplitude_of_slot(d_symbols.size()), d_grid(d_symbols.size()),
      d_owner_of_bin(d_symbols.size())
{
}

size_t FrameBuilder::capacity(const FrameHeader& header) const
{
    return d_payload_codecs[header.version - 1].capacity(header.modulation, header.code_rate);
}

void FrameBuilder::build(const FrameHeader& header, const uint8_t* payload,
                         const std::vector<cf32>& beamformer, cf32* const* frames)
{
    const FrameFormat& layout = format(header.version);
    cf32* const symbols = d_symbols.data();
    d_header_codecs[header.version - 1].encode(header, symbols);
    d_payload_codecs[header.version - 1].encode(header, payload, symbols + layout.overhead_slots());
    layout.bins(header.frame % FrameFormat::patterns, d_bin_of_slot.data());

    const size_t slots = layout.slots();
    const uint32_t* const bins = d_bin_of_slot.data();
    cf32* const grid = d_grid.data();
    if (header.is_track) {
        require(beamformer.size() == layout.tx(), "a beamformer has an entry for each antenna");
        d_beam.beamformer = beamformer;
        layout.amplitudes(header.profile, bins, d_amplitude_of_slot.data());
        for (size_t slot = 0; slot < slots; ++slot) {
            grid[bins[slot]] = symbols[slot] * d_amplitude_of_slot[slot];
        }
        d_modulator.modulate_track(grid, d_beam, frames);
        return;
    }
    uint8_t* const owner_of_slot = d_owner_of_slot.data();
    uint8_t* const owner_of_bin = d_owner_of_bin.data();
    layout.owners(header.frame, owner_of_slot);
    for (size_t slot = 0; slot < slots; ++slot) {
        const uint32_t bin = bins[slot];
        grid[bin] = symbols[slot];
        owner_of_bin[bin] = owner_of_slot[slot];
    }
    d_modulator.modulate_search(grid, owner_of_bin, frames);
}

} // namespace gr::otfs_isac::dsp
