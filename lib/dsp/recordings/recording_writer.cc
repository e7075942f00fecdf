#include "dsp/recordings/recording_writer.h"

#include "dsp/recordings/sample_codec.h"

#include <unistd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <limits>
#include <stdexcept>
#include <system_error>
#include <utility>

namespace gr::otfs_isac::dsp {
namespace {

constexpr std::size_t written_chunk_bytes = std::size_t{256} * 1024;
constexpr std::size_t encoded_tile_bytes = std::size_t{16} * 1024;
constexpr std::size_t max_channels = encoded_tile_bytes / sizeof(std::complex<float>);
constexpr std::int64_t never = std::numeric_limits<std::int64_t>::max();
constexpr const char* data_suffix = ".sigmf-data";
constexpr const char* metadata_suffix = ".sigmf-meta";

std::string tail(const std::string& annotations)
{
    return "\n],\n\"annotations\": [" + annotations + "]\n}\n";
}

/// The shortest text that reads back exactly, whatever the locale.
std::string json_number(double value)
{
    std::array<char, 32> text{};
    return {text.data(), std::to_chars(text.data(), text.data() + text.size(), value).ptr};
}

std::string free_stem(const std::string& stem)
{
    const bool taken = ::access((stem + data_suffix).c_str(), F_OK) == 0 ||
                       ::access((stem + metadata_suffix).c_str(), F_OK) == 0;
    return taken ? stem + ".partial" : stem;
}

std::size_t checked_instant_bytes(const RecordingTarget& target)
{
    if (target.channels < 1 || target.channels > max_channels) {
        throw std::invalid_argument("a recording has 1 to " + std::to_string(max_channels) +
                                    " channels, not " + std::to_string(target.channels));
    }
    return target.channels * 2 * (target.as_int16 ? sizeof(std::int16_t) : sizeof(float));
}

} // namespace

RecordingWriter::RecordingWriter(RecordingTarget target)
    : d_target(std::move(target)), d_working_stem(free_stem(d_target.stem)),
      d_instant_bytes(checked_instant_bytes(d_target)), d_stored(written_chunk_bytes),
      d_captures(capture()), d_data(d_working_stem + data_suffix, File::Mode::create),
      d_metadata(write_metadata())
{
}

void RecordingWriter::check_mark(std::int64_t start) const
{
    if (start < d_position) {
        throw std::invalid_argument("cannot mark sample " + std::to_string(start) + ": " +
                                    std::to_string(d_position) + " are already written");
    }
}

void RecordingWriter::mark_gap(std::int64_t start, std::int64_t count)
{
    check_mark(start);
    if (count < 0) {
        throw std::invalid_argument("a gap cannot have " + std::to_string(count) + " samples");
    }
    std::int64_t& end = d_coming_gaps[start];
    end = std::max(end, start + std::min(count, never - start));
}

void RecordingWriter::mark_delay(std::int64_t start, double delay_samples)
{
    check_mark(start);
    if (!std::isfinite(delay_samples)) {
        throw std::invalid_argument("a delay must be finite");
    }
    d_coming_delays[start] = delay_samples;
}

void RecordingWriter::mark_gain(std::int64_t start, double gain_db)
{
    check_mark(start);
    if (!std::isfinite(gain_db)) {
        throw std::invalid_argument("a gain must be finite");
    }
    d_coming_gains[start] = gain_db;
}

void RecordingWriter::skip(std::int64_t count)
{
    mark_gap(d_position, count);
    write(nullptr, static_cast<std::size_t>(count));
}

std::int64_t RecordingWriter::apply_marks()
{
    if (auto gap = d_coming_gaps.extract(d_position)) {
        d_gap_end = std::max(d_gap_end, gap.mapped());
    }
    if (auto delay = d_coming_delays.extract(d_position)) {
        d_needs_capture = d_needs_capture || delay.mapped() != d_delay_samples;
        d_delay_samples = delay.mapped();
    }
    if (auto gain = d_coming_gains.extract(d_position)) {
        d_needs_capture = d_needs_capture || gain.mapped() != d_gain_db;
        d_gain_db = gain.mapped();
    }
    return std::min({d_coming_gains.empty() ? never : d_coming_gains.begin()->first,
                     d_gap_end > d_position ? d_gap_end : never,
                     d_coming_gaps.empty() ? never : d_coming_gaps.begin()->first,
                     d_coming_delays.empty() ? never : d_coming_delays.begin()->first});
}

void RecordingWriter::write(const std::complex<float>* const* in, std::size_t count)
{
    if (!d_open) {
        throw std::invalid_argument(d_target.stem + ": the recording is closed");
    }
    try {
        for (std::size_t done = 0; done < count;) {
            const std::size_t run =
                std::min(count - done, static_cast<std::size_t>(apply_marks() - d_position));
            if (d_position < d_gap_end) {
                d_needs_capture = true;
            } else {
                store(in, done, run);
            }
            done += run;
            d_position += static_cast<std::int64_t>(run);
        }
    } catch (const std::system_error&) {
        d_open = false;
        d_data.trim_to_multiple(d_instant_bytes);
        throw;
    }
}

void RecordingWriter::store(const std::complex<float>* const* in, std::size_t first,
                            std::size_t count)
{
    if (std::exchange(d_needs_capture, false)) {
        extend_metadata(",\n" + capture(), "");
    }
    const std::size_t tile = encoded_tile_bytes / d_instant_bytes;
    for (std::size_t done = 0; done < count;) {
        const std::size_t run = std::min(count - done, written_chunk_bytes / d_instant_bytes);
        for (std::size_t n = 0; n < run; n += tile) {
            d_clipped_components +=
                encode_samples(d_target.as_int16, in, d_target.channels, first + done + n,
                               std::min(tile, run - n), d_stored.data() + n * d_instant_bytes);
        }
        d_data.write_at(d_stored_samples * static_cast<std::int64_t>(d_instant_bytes),
                        d_stored.data(), run * d_instant_bytes);
        d_stored_samples += static_cast<std::int64_t>(run);
        done += run;
    }
}

std::string RecordingWriter::capture() const
{
    std::string text = "{\"core:sample_start\": " + std::to_string(d_stored_samples);
    if (d_position != d_stored_samples) {
        text += ", \"core:global_index\": " + std::to_string(d_position);
    }
    if (d_delay_samples != 0.0) {
        text += ", \"otfs_isac:delay_samples\": " + json_number(d_delay_samples);
    }
    if (d_gain_db != 0.0) {
        text += ", \"otfs_isac:gain_db\": " + json_number(d_gain_db);
    }
    return text + d_target.capture_fields + "}";
}

std::string RecordingWriter::head() const
{
    return "{\n\"global\": " + d_target.global_json + ",\n\"captures\": [\n";
}

File RecordingWriter::write_metadata() const
{
    const std::string path = d_working_stem + metadata_suffix;
    const std::string text = head() + d_captures + tail("");
    File file(path + ".tmp", File::Mode::create);
    try {
        file.write_at(0, text.data(), text.size());
        file.rename(path);
    } catch (const std::system_error&) {
        file.remove();
        throw;
    }
    return file;
}

void RecordingWriter::extend_metadata(const std::string& captures, const std::string& annotations)
{
    const std::size_t offset = head().size() + d_captures.size();
    const std::size_t old_tail_bytes = tail("").size();
    const std::string text = captures + tail(annotations);
    if (offset + text.size() > d_target.max_metadata_bytes) {
        throw std::system_error(std::make_error_code(std::errc::file_too_large),
                                "too many gaps for " + d_working_stem + metadata_suffix);
    }
    // Blanks claim the space first: on a full disk the file is then still whole JSON.
    const std::string blanks(text.size() - old_tail_bytes, ' ');
    d_metadata.write_at(static_cast<std::int64_t>(offset + old_tail_bytes), blanks.data(),
                        blanks.size());
    d_metadata.write_at(static_cast<std::int64_t>(offset), text.data(), text.size());
    d_captures += captures;
}

void RecordingWriter::set_global(const std::string& global_json)
{
    if (!d_open) {
        throw std::invalid_argument(d_target.stem + ": the recording is closed");
    }
    std::string previous = std::exchange(d_target.global_json, global_json);
    try {
        d_metadata = write_metadata();
    } catch (const std::system_error&) {
        d_target.global_json = std::move(previous);
        throw;
    }
}

void RecordingWriter::close()
{
    if (!std::exchange(d_open, false)) {
        return;
    }
    extend_metadata("", "{\"core:sample_start\": 0, \"core:sample_count\": " +
                            std::to_string(d_stored_samples) +
                            ", \"otfs_isac:stream_samples\": " + std::to_string(d_position) + "}");
    d_data.rename(d_target.stem + data_suffix);
    d_metadata.rename(d_target.stem + metadata_suffix);
    d_working_stem = d_target.stem;
    d_closed = true;
}

void RecordingWriter::reopen()
{
    if (std::exchange(d_closed, false)) {
        d_metadata = write_metadata();
        d_open = true;
    }
}

void RecordingWriter::discard()
{
    if (std::exchange(d_open, false)) {
        d_data.remove();
        d_metadata.remove();
    }
}

} // namespace gr::otfs_isac::dsp
