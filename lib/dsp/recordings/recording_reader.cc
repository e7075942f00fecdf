#include "dsp/recordings/recording_reader.h"

#include "dsp/recordings/sample_codec.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace gr::otfs_isac::dsp {
namespace {

// Large enough to hide the system call, small enough to be decoded from the L2 cache.
constexpr std::size_t chunk_bytes = std::size_t{128} * 1024;
constexpr std::size_t usual_invalid_spans = 1024;
// Keeps sums of indices, and their products with an instant's size, inside 64 bits.
constexpr std::int64_t max_index = std::int64_t{1} << 60;

std::int64_t instant_bytes(const Dataset& dataset)
{
    return static_cast<std::int64_t>(dataset.outputs.size() * 2 * dataset.type.component_bytes);
}

void check_segments(const Dataset& dataset, std::int64_t stream_samples)
{
    std::int64_t end = 0;
    for (const Segment& segment : dataset.segments) {
        if (segment.start < end || segment.samples < 0 ||
            segment.samples > stream_samples - segment.start ||
            segment.samples > max_index / instant_bytes(dataset) || segment.byte_offset < 0 ||
            segment.byte_offset > max_index) {
            throw std::invalid_argument(dataset.path +
                                        ": segments must ascend and lie inside the stream");
        }
        end = segment.start + segment.samples;
    }
}

/// Returns the number of outputs.
std::size_t check_layout(const RecordingLayout& layout)
{
    if (layout.samples < 0 || layout.samples > max_index) {
        throw std::invalid_argument("a recording's length must be 0 to 2^60 samples, not " +
                                    std::to_string(layout.samples));
    }
    std::vector<int> outputs;
    for (const Dataset& dataset : layout.datasets) {
        if (!is_supported(dataset.type) || dataset.outputs.empty() ||
            instant_bytes(dataset) > static_cast<std::int64_t>(chunk_bytes)) {
            throw std::invalid_argument(dataset.path +
                                        ": unsupported sample type or number of channels");
        }
        check_segments(dataset, layout.samples);
        std::copy_if(dataset.outputs.begin(), dataset.outputs.end(), std::back_inserter(outputs),
                     [](int output) { return output >= 0; });
    }
    std::sort(outputs.begin(), outputs.end());
    if (outputs.empty() || static_cast<std::size_t>(outputs.back()) + 1 != outputs.size() ||
        std::adjacent_find(outputs.begin(), outputs.end()) != outputs.end()) {
        throw std::invalid_argument("a recording's datasets must feed each output exactly once");
    }
    return outputs.size();
}

} // namespace

RecordingReader::RecordingReader(RecordingLayout layout)
    : d_layout(std::move(layout)), d_channels(check_layout(d_layout)), d_stored(chunk_bytes)
{
    for (const Dataset& dataset : d_layout.datasets) {
        d_files.emplace_back(dataset.path, File::Mode::read);
        d_cursors.resize(std::max(d_cursors.size(), dataset.outputs.size()));
    }
    d_invalid.reserve(usual_invalid_spans);
}

const std::vector<RecordingReader::Span>&
RecordingReader::read(std::int64_t start, std::size_t count, std::complex<float>* const* out)
{
    if (start < -max_index || start > max_index) {
        throw std::invalid_argument("sample index " + std::to_string(start) + " is beyond 2^60");
    }
    d_invalid.clear();
    for (std::size_t index = 0; index < d_files.size(); ++index) {
        read_dataset(index, start, start + static_cast<std::int64_t>(count), out);
    }
    if (d_layout.conjugate) {
        for (std::size_t channel = 0; channel < d_channels; ++channel) {
            std::transform(out[channel], out[channel] + count, out[channel],
                           [](std::complex<float> sample) { return std::conj(sample); });
        }
    }
    merge_invalid();
    return d_invalid;
}

void RecordingReader::read_dataset(std::size_t index, std::int64_t start, std::int64_t end,
                                   std::complex<float>* const* out)
{
    const Dataset& dataset = d_layout.datasets[index];
    const std::size_t stored_channels = dataset.outputs.size();
    std::transform(dataset.outputs.begin(), dataset.outputs.end(), d_cursors.begin(),
                   [out](int output) { return output < 0 ? nullptr : out[output]; });

    auto segment = std::partition_point(
        dataset.segments.begin(), dataset.segments.end(),
        [start](const Segment& candidate) { return candidate.start + candidate.samples <= start; });
    std::int64_t position = start;
    for (; segment != dataset.segments.end() && segment->start < end; ++segment) {
        const std::int64_t first = std::max(position, segment->start);
        const std::int64_t last = std::min(end, segment->start + segment->samples);
        blank(stored_channels, position, first - position);
        const std::int64_t byte_offset =
            segment->byte_offset + (first - segment->start) * instant_bytes(dataset);
        position = first + read_run(index, byte_offset, first, last - first);
    }
    blank(stored_channels, position, end - position);
}

std::int64_t RecordingReader::read_run(std::size_t index, std::int64_t byte_offset,
                                       std::int64_t start, std::int64_t count)
{
    const Dataset& dataset = d_layout.datasets[index];
    const std::size_t stored_channels = dataset.outputs.size();
    const std::int64_t stride = instant_bytes(dataset);
    std::int64_t done = 0;
    while (done < count) {
        const std::int64_t wanted =
            std::min(count - done, static_cast<std::int64_t>(chunk_bytes) / stride);
        const std::size_t bytes =
            d_files[index].read_at(byte_offset + done * stride, d_stored.data(),
                                   static_cast<std::size_t>(wanted * stride));
        const std::int64_t got = static_cast<std::int64_t>(bytes) / stride;
        if (!decode_samples(dataset.type, d_stored.data(), stored_channels,
                            static_cast<std::size_t>(got), d_cursors.data())) {
            blank_non_finite(stored_channels, start + done, got);
        }
        advance(stored_channels, got);
        done += got;
        if (got < wanted) {
            break;
        }
    }
    return done;
}

void RecordingReader::blank(std::size_t stored_channels, std::int64_t start, std::int64_t count)
{
    if (count == 0) {
        return;
    }
    for (std::size_t channel = 0; channel < stored_channels; ++channel) {
        if (d_cursors[channel] != nullptr) {
            std::fill_n(d_cursors[channel], count, std::complex<float>{});
        }
    }
    advance(stored_channels, count);
    d_invalid.emplace_back(start, count);
}

void RecordingReader::blank_non_finite(std::size_t stored_channels, std::int64_t start,
                                       std::int64_t count)
{
    for (std::int64_t n = 0; n < count; ++n) {
        bool damaged = false;
        for (std::size_t channel = 0; channel < stored_channels; ++channel) {
            std::complex<float>* samples = d_cursors[channel];
            if (samples != nullptr &&
                !(std::isfinite(samples[n].real()) && std::isfinite(samples[n].imag()))) {
                samples[n] = {};
                damaged = true;
            }
        }
        if (!damaged) {
            continue;
        }
        if (!d_invalid.empty() && d_invalid.back().first + d_invalid.back().second == start + n) {
            ++d_invalid.back().second;
        } else {
            d_invalid.emplace_back(start + n, 1);
        }
    }
}

void RecordingReader::advance(std::size_t stored_channels, std::int64_t count)
{
    for (std::size_t channel = 0; channel < stored_channels; ++channel) {
        if (d_cursors[channel] != nullptr) {
            d_cursors[channel] += count;
        }
    }
}

void RecordingReader::merge_invalid()
{
    std::sort(d_invalid.begin(), d_invalid.end());
    std::size_t kept = 0;
    for (const Span& span : d_invalid) {
        if (kept > 0 && span.first <= d_invalid[kept - 1].first + d_invalid[kept - 1].second) {
            Span& last = d_invalid[kept - 1];
            last.second = std::max(last.second, span.first + span.second - last.first);
        } else {
            d_invalid[kept++] = span;
        }
    }
    d_invalid.resize(kept);
}

} // namespace gr::otfs_isac::dsp
