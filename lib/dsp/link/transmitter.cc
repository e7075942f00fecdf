#include "dsp/link/transmitter.h"

namespace gr::otfs_isac::dsp {

Transmitter::Transmitter(const TransmitterSettings& settings, uint64_t first_frame)
    : d_format(settings.waveform, settings.tx), d_header_codec(d_format), d_payload_codec(d_format),
      d_queue(d_format, settings.queue_bytes), d_modulator(settings.waveform, settings.tx),
      d_frame(first_frame),
      d_payload(d_payload_codec.capacity(settings.modulation, settings.code_rate)),
      d_symbols(d_format.slots()), d_bin_of_slot(d_format.slots()),
      d_owner_of_slot(d_format.slots()), d_amplitude_of_slot(d_format.slots()),
      d_grid(d_format.slots()), d_owner_of_bin(d_format.slots())
{
    d_header.modulation = settings.modulation;
    d_header.code_rate = settings.code_rate;
}

size_t Transmitter::packet_bytes_per_frame() const
{
    return d_payload.size() - fragment_header_bytes(d_format);
}

void Transmitter::set_windows(const Windows& windows)
{
    const Windows normalised = windows.normalised(d_format.tx(), d_format.slots());
    d_beam.beamformer = normalised.beamformer;
    d_header.is_track = normalised.is_track();
    d_header.profile = d_format.nearest_profile(normalised.amplitudes);
}

void Transmitter::next_frame(cf32* const* frames)
{
    d_header.frame = d_frame++ % d_format.frame_period();
    FrameHeader header;
    header.is_track = d_header.is_track;
    if (!d_format.is_training(d_header.frame)) {
        header = d_header;
        header.payload_bytes = d_queue.fill(d_payload.data(), d_payload.size());
    }
    d_header_codec.encode(header, d_symbols.data());
    d_payload_codec.encode(header, d_payload.data(), d_symbols.data() + d_format.overhead_slots());
    d_format.bins(d_header.frame % FrameFormat::patterns, d_bin_of_slot.data());

    const size_t slots = d_format.slots();
    const uint32_t* const bins = d_bin_of_slot.data();
    const cf32* const symbols = d_symbols.data();
    cf32* const grid = d_grid.data();
    if (d_header.is_track) {
        d_format.amplitudes(d_header.profile, bins, d_amplitude_of_slot.data());
        for (size_t slot = 0; slot < slots; ++slot) {
            grid[bins[slot]] = symbols[slot] * d_amplitude_of_slot[slot];
        }
        d_modulator.modulate_track(grid, d_beam, frames);
        return;
    }
    uint8_t* const owner_of_slot = d_owner_of_slot.data();
    uint8_t* const owner_of_bin = d_owner_of_bin.data();
    d_format.owners(d_header.frame, owner_of_slot);
    for (size_t slot = 0; slot < slots; ++slot) {
        const uint32_t bin = bins[slot];
        grid[bin] = symbols[slot];
        owner_of_bin[bin] = owner_of_slot[slot];
    }
    d_modulator.modulate_search(grid, owner_of_bin, frames);
}

} // namespace gr::otfs_isac::dsp
