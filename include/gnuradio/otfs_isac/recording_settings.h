#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

namespace gr::otfs_isac {

/// How I and Q are stored. Integers of b bits are divided by 2^(b-1); unsigned ones centre there.
struct SampleType {
    char kind = 'f'; ///< 'f' floating point, 'i' signed, 'u' unsigned
    std::size_t component_bytes = 4;
    bool big_endian = false;
};

/// Consecutive samples that are also consecutive in their file.
struct Segment {
    std::int64_t start = 0; ///< index in the stream
    std::int64_t samples = 0;
    std::int64_t byte_offset = 0;
};

/// Interleaved channels in one file. What no segment covers is a gap.
struct Dataset {
    std::string path;
    SampleType type;
    std::vector<int> outputs;      ///< for each stored channel its output, or -1 to drop it
    std::vector<Segment> segments; ///< ascending and disjoint
};

/// From `start` on, echoes are later by `delay_samples` beyond the loop delay.
struct DelayChange {
    std::int64_t start = 0;
    double delay_samples = 0.0;
};

/// From `start` on, the radio's gain is `gain_db` above that at the start of the recording.
struct GainChange {
    std::int64_t start = 0;
    double gain_db = 0.0;
};

/// Where every sample of a recording lies, whatever its format. Python's `open_recording` finds it.
struct RecordingLayout {
    std::vector<Dataset> datasets; ///< together they feed each output exactly once
    std::int64_t samples = 0;      ///< length of the stream, gaps included
    bool conjugate = false;
    std::vector<DelayChange> delay_changes;    ///< ascending
    std::vector<GainChange> gain_changes = {}; ///< ascending
};

/// A SigMF pair to write.
struct RecordingTarget {
    std::string stem;
    std::size_t channels = 1;
    bool as_int16 = false;      ///< ci16_le, with full scale 1, instead of cf32_le
    std::string global_json;    ///< the metadata's `global` object
    std::string capture_fields; ///< JSON members for every capture, each after a comma
    std::size_t max_metadata_bytes = 0;
};

} // namespace gr::otfs_isac
