#include "dsp/link/transmitter.h"

namespace gr::otfs_isac::dsp {

Transmitter::Transmitter(const TransmitterSettings& settings, uint64_t first_frame)
    : d_builder(settings.waveform, settings.tx),
      d_format(d_builder.format(settings.code == LinkCode::ldpc ? 2 : 1)),
      d_queue(d_format, settings.queue_bytes), d_frame(first_frame), d_payload(d_format.slots())
{
    d_header.version = d_format.version();
    set_modulation(settings.modulation, settings.code_rate);
}

void Transmitter::check_modulation(Modulation modulation, CodeRate rate) const
{
    require(d_format.carries(modulation, rate), "256qam and rate 5/6 need link.code = \"ldpc\"");
}

void Transmitter::set_modulation(Modulation modulation, CodeRate rate)
{
    check_modulation(modulation, rate);
    d_header.modulation = modulation;
    d_header.code_rate = rate;
}

size_t Transmitter::packet_bytes_at(Modulation modulation, CodeRate rate) const
{
    check_modulation(modulation, rate);
    return d_builder.capacity({d_header.version, 0, modulation, rate}) -
           fragment_header_bytes(d_format);
}

void Transmitter::set_windows(const Windows& windows)
{
    const Windows normalised = windows.normalised(d_format.tx(), d_format.slots());
    d_beamformer = normalised.beamformer;
    d_header.is_track = normalised.is_track();
    d_header.profile = d_format.nearest_profile(normalised.amplitudes);
}

void Transmitter::next_frame(cf32* const* frames)
{
    d_header.frame = d_frame++ % d_format.frame_period();
    FrameHeader header;
    header.version = d_header.version;
    header.is_track = d_header.is_track;
    if (!d_format.is_training(d_header.frame)) {
        header = d_header;
        header.payload_bytes = d_queue.fill(d_payload.data(), d_builder.capacity(header));
    }
    d_builder.build(header, d_payload.data(), d_beamformer, frames);
}

} // namespace gr::otfs_isac::dsp
