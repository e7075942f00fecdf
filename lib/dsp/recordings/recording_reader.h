#pragma once

#include "dsp/math/types.h"
#include "dsp/recordings/file.h"

#include <gnuradio/otfs_isac/recording_settings.h>

#include <complex>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

namespace gr::otfs_isac::dsp {

/// Random access to a recording, as one array of complex floats a channel.
class RecordingReader
{
public:
    /// First sample and number of samples.
    using Span = std::pair<std::int64_t, std::int64_t>;

    explicit RecordingReader(RecordingLayout layout);

    [[nodiscard]] const RecordingLayout& layout() const { return d_layout; }
    [[nodiscard]] std::size_t channels() const { return d_channels; }

    /// Reads `count` samples of each channel from `start`, which may lie outside the stream.
    /// A sample that is absent or not finite comes out as zero. Returns where any channel had
    /// such samples, ascending and disjoint; the list lasts until the next call.
    const std::vector<Span>& read(std::int64_t start, std::size_t count,
                                  std::complex<float>* const* out);

private:
    void read_dataset(std::size_t index, std::int64_t start, std::int64_t end,
                      std::complex<float>* const* out);
    /// Returns how many of the samples the file still had.
    std::int64_t read_run(std::size_t index, std::int64_t byte_offset, std::int64_t start,
                          std::int64_t count);
    void blank(std::size_t stored_channels, std::int64_t start, std::int64_t count);
    void blank_non_finite(std::size_t stored_channels, std::int64_t start, std::int64_t count);
    void advance(std::size_t stored_channels, std::int64_t count);
    void merge_invalid();

    RecordingLayout d_layout;
    std::size_t d_channels = 0;
    std::vector<File> d_files;
    AlignedVector<std::byte> d_stored;
    std::vector<std::complex<float>*> d_cursors; ///< next output of each stored channel, or null
    std::vector<Span> d_invalid;
};

} // namespace gr::otfs_isac::dsp
