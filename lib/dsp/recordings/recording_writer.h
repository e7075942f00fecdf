#pragma once

#include "dsp/recordings/file.h"

#include <gnuradio/otfs_isac/recording_settings.h>

#include <complex>
#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace gr::otfs_isac::dsp {

/// Writes a SigMF pair that is valid at every moment, so that a kill or a full disk loses only
/// what was not yet written. A capture reaches the metadata before its samples reach the data.
///
/// A recording that already has the target's name stays until `close`; meanwhile the new one is
/// STEM.partial. Failures throw std::system_error, after which the writer takes no more samples.
class RecordingWriter
{
public:
    explicit RecordingWriter(RecordingTarget target);

    [[nodiscard]] std::size_t channels() const { return d_target.channels; }
    /// Stream index of the next sample.
    [[nodiscard]] std::int64_t position() const { return d_position; }
    [[nodiscard]] std::size_t clipped_components() const { return d_clipped_components; }

    /// These samples, still to come, are not valid: `write` leaves them out. Gaps may overlap.
    void mark_gap(std::int64_t start, std::int64_t count);
    /// From this sample, still to come, echoes are later by `delay_samples`.
    void mark_delay(std::int64_t start, double delay_samples);
    /// From this sample, still to come, the radio's gain is `gain_db` above that at the start.
    void mark_gain(std::int64_t start, double gain_db);
    /// The next samples never came.
    void skip(std::int64_t count);
    void write(const std::complex<float>* const* in, std::size_t count);
    /// Replaces the metadata's `global` object, all or nothing.
    void set_global(const std::string& global_json);
    /// Notes that the recording is complete and gives it its name. Does nothing after a failure.
    void close();
    /// Goes on after `close`. Does nothing otherwise.
    void reopen();
    /// Removes what was written.
    void discard();

private:
    void check_mark(std::int64_t start) const;
    /// Applies the marks at `d_position` and returns the index at which something next changes.
    std::int64_t apply_marks();
    void store(const std::complex<float>* const* in, std::size_t first, std::size_t count);
    [[nodiscard]] std::string capture() const;
    [[nodiscard]] std::string head() const;
    [[nodiscard]] File write_metadata() const;
    void extend_metadata(const std::string& captures, const std::string& annotations);

    RecordingTarget d_target;
    std::string d_working_stem;
    std::size_t d_instant_bytes;
    std::vector<std::byte> d_stored;
    std::int64_t d_position = 0;
    std::int64_t d_stored_samples = 0;
    std::int64_t d_gap_end = 0;
    double d_delay_samples = 0.0;
    double d_gain_db = 0.0;
    bool d_closed = false;
    bool d_needs_capture = false;
    bool d_open = true;
    std::size_t d_clipped_components = 0;
    std::map<std::int64_t, std::int64_t> d_coming_gaps; ///< start to end
    std::map<std::int64_t, double> d_coming_delays;
    std::map<std::int64_t, double> d_coming_gains;
    std::string d_captures;
    File d_data;
    File d_metadata;
};

} // namespace gr::otfs_isac::dsp
