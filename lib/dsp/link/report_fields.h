#pragma once

#include "dsp/link/framing/modulation_names.h"
#include "dsp/link/receiver.h"

namespace gr::otfs_isac::dsp {

/// Calls field(name, value) for each of a frame's statistics but its paths, so that Python and
/// GNU Radio messages have the same keys. Values are bool, uint64_t, double or const char*.
template <typename Field>
void for_each_statistic(const FrameReport& report, const Field& field)
{
    field("frame", report.frame);
    field("ok", report.ok);
    field("modulation", modulation_names[size_t(report.header.modulation)]);
    field("code_rate", code_rate_names[size_t(report.header.code_rate)]);
    field("mode", report.header.is_track ? "track" : "search");
    field("payload_bytes", uint64_t(report.header.payload_bytes));
    field("snr_db", report.snr_db);
    field("evm_db", report.evm_db);
    field("carrier_offset_hz", report.carrier_offset_hz);
    field("clock_offset_ppm", report.clock_offset_ppm);
    field("frames_ok", report.frames_ok);
    field("frames_lost", report.frames_lost);
}

template <typename Field>
void for_each_statistic(const FrameReport::Path& path, const Field& field)
{
    field("delay_s", path.delay_s);
    field("doppler_hz", path.doppler_hz);
    field("snr_db", path.snr_db);
}

} // namespace gr::otfs_isac::dsp
