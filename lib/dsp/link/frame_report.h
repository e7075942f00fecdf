#pragma once

#include "dsp/link/framing/frame_header.h"
#include "dsp/link/framing/modulation_names.h"

namespace gr::otfs_isac::dsp {

/// What became of a frame whose header was read. It is valid until the receiver's next frame.
struct FrameReport {
    struct Path {
        double delay_s;    ///< After the earliest
        double doppler_hz; ///< From the carrier offset
        double snr_db;

        template <typename Field>
        void for_each_field(const Field& field) const
        {
            field("delay_s", delay_s);
            field("doppler_hz", doppler_hz);
            field("snr_db", snr_db);
        }
    };

    uint64_t frame = 0;
    bool ok = false;
    FrameHeader header;
    /// Where the prefix's first sample arrives by the strongest path, in samples of the input.
    double start_sample = 0;
    double snr_db = 0;  ///< Received power over noise, for each sample. Antennas add
    double sinr_db = 0; ///< What an LMMSE equaliser makes of that, were there one transmit antenna
    double evm_db = 0;
    double carrier_offset_hz = 0; ///< With the paths' mean Doppler, which looks the same
    double clock_offset_ppm = 0;  ///< Positive if the receiver's clock is the faster
    uint64_t frames_ok = 0;       ///< So far
    uint64_t frames_lost = 0;
    uint64_t frames_dropped = 0; ///< Of the lost ones, those that a live receiver had no time for
    std::vector<Path> paths;     ///< Strongest first
    const std::vector<cf32>* symbols = nullptr;
    /// If ok, header.payload_bytes of them. With the header, FrameBuilder gives what was sent.
    const uint8_t* payload = nullptr;

    template <typename Field>
    void for_each_field(const Field& field) const
    {
        field("frame", frame);
        field("ok", ok);
        field("code", header.version == 1 ? "convolutional" : "ldpc");
        field("modulation", modulation_names[size_t(header.modulation)]);
        field("code_rate", code_rate_names[size_t(header.code_rate)]);
        field("mode", header.is_track ? "track" : "search");
        field("payload_bytes", uint64_t(header.payload_bytes));
        field("start_sample", start_sample);
        field("snr_db", snr_db);
        field("sinr_db", sinr_db);
        field("evm_db", evm_db);
        field("carrier_offset_hz", carrier_offset_hz);
        field("clock_offset_ppm", clock_offset_ppm);
        field("frames_ok", frames_ok);
        field("frames_lost", frames_lost);
        field("frames_dropped", frames_dropped);
        field("paths", paths);
    }
};

} // namespace gr::otfs_isac::dsp
