#pragma once

namespace gr::otfs_isac::tags {

/// uint64: the number of the frame that starts here.
inline constexpr const char* frame = "otfs_frame";
/// uint64: this many samples from here on are not valid.
inline constexpr const char* gap = "otfs_gap";
/// double: from here on, echoes are later than the loop delay by this many samples.
inline constexpr const char* delay = "otfs_delay";
/// uint64, on item 0 after unlock(): this is that sample of a stream that cannot begin again.
inline constexpr const char* position = "otfs_position";
/// double: from here on echoes are this many dB stronger than at the stream's start.
inline constexpr const char* gain = "otfs_gain_db";

} // namespace gr::otfs_isac::tags
