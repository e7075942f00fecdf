#include "blocks/common/run_detector.h"
#include "blocks/common/stream_tags.h"
#include "dsp/recordings/recording_reader.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/otfs_isac/recording_blocks.h>

#include <algorithm>
#include <system_error>
#include <utility>

namespace gr::otfs_isac {
namespace {

// Eight times GNU Radio's default, so that a call of work() is worth its scheduling.
constexpr long buffer_samples = 65536;

class recording_source_impl : public recording_source
{
public:
    recording_source_impl(dsp::RecordingReader reader, bool repeat)
        : gr::sync_block(
              "recording_source", gr::io_signature::make(0, 0, 0),
              gr::io_signature::make(reader.channels(), reader.channels(), sizeof(gr_complex))),
          d_reader(std::move(reader)), d_repeat(repeat), d_outputs(d_reader.channels())
    {
        for (size_t port = 0; port < d_outputs.size(); ++port) {
            set_min_output_buffer(port, buffer_samples);
        }
    }

    /// A new run plays it from the beginning. After unlock() it goes on, and says where it is.
    bool start() override
    {
        if (d_runs.is_new_run(*this)) {
            d_position = d_played = 0;
        }
        d_next_delay = d_next_gain = 0;
        d_has_resumed = d_played > 0;
        return true;
    }

    int work(int noutput_items, gr_vector_const_void_star& /*input_items*/,
             gr_vector_void_star& output_items) override
    {
        const RecordingLayout& layout = d_reader.layout();
        if (d_position == layout.samples) {
            if (!d_repeat || layout.samples == 0) {
                return WORK_DONE;
            }
            rewind();
        }
        if (std::exchange(d_has_resumed, false)) {
            tag(d_position, pmt::intern(tags::position), pmt::from_uint64(d_played));
        }
        const int64_t count = std::min<int64_t>(noutput_items, layout.samples - d_position);
        std::transform(output_items.begin(), output_items.end(), d_outputs.begin(),
                       [](void* items) { return static_cast<gr_complex*>(items); });
        try {
            for (const auto& [start, samples] :
                 d_reader.read(d_position, count, d_outputs.data())) {
                tag(start, d_gap_key, pmt::from_uint64(samples));
            }
        } catch (const std::system_error& error) {
            d_logger->error("{:s}", error.what());
            return WORK_DONE;
        }
        for (; d_next_delay < layout.delay_changes.size(); ++d_next_delay) {
            const DelayChange& change = layout.delay_changes[d_next_delay];
            if (change.start >= d_position + count) {
                break;
            }
            tag(change.start, d_delay_key, pmt::from_double(change.delay_samples));
        }
        for (; d_next_gain < layout.gain_changes.size(); ++d_next_gain) {
            const GainChange& change = layout.gain_changes[d_next_gain];
            if (change.start >= d_position + count) {
                break;
            }
            tag(change.start, d_gain_key, pmt::from_double(change.gain_db));
        }
        d_position += count;
        d_played += count;
        return count;
    }

private:
    void tag(int64_t sample, const pmt::pmt_t& key, const pmt::pmt_t& value)
    {
        add_item_tag(0, nitems_written(0) + std::max<int64_t>(sample - d_position, 0), key, value);
    }

    void rewind()
    {
        const auto& changes = d_reader.layout().delay_changes;
        d_position = 0;
        d_next_delay = d_next_gain = 0;
        const auto& gains = d_reader.layout().gain_changes;
        if (!gains.empty() && gains.front().start > 0) {
            tag(0, d_gain_key, pmt::from_double(0.0));
        }
        if (!changes.empty() && changes.front().start > 0) {
            tag(0, d_delay_key, pmt::from_double(0.0));
        }
    }

    dsp::RecordingReader d_reader;
    const bool d_repeat;
    std::vector<gr_complex*> d_outputs;
    RunDetector d_runs;
    int64_t d_position = 0;
    int64_t d_played = 0; ///< Over all repeats
    bool d_has_resumed = false;
    size_t d_next_delay = 0;
    size_t d_next_gain = 0;
    const pmt::pmt_t d_gap_key = pmt::intern(tags::gap);
    const pmt::pmt_t d_delay_key = pmt::intern(tags::delay);
    const pmt::pmt_t d_gain_key = pmt::intern(tags::gain);
};

} // namespace

recording_source::sptr recording_source::make(RecordingLayout layout, bool repeat)
{
    return gnuradio::make_block_sptr<recording_source_impl>(dsp::RecordingReader(std::move(layout)),
                                                            repeat);
}

} // namespace gr::otfs_isac
