#include "blocks/common/stream_tags.h"
#include "dsp/recordings/recording_writer.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/otfs_isac/recording_blocks.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <mutex>

namespace gr::otfs_isac {
namespace {

class recording_sink_impl : public recording_sink
{
public:
    explicit recording_sink_impl(RecordingTarget target)
        : gr::sync_block(
              "recording_sink",
              gr::io_signature::make(target.channels, target.channels, sizeof(gr_complex)),
              gr::io_signature::make(0, 0, 0)),
          d_writer(std::move(target)), d_inputs(d_writer.channels())
    {
    }

    /// A flowgraph that never ran leaves no recording, and replaces none.
    ~recording_sink_impl() override
    {
        if (d_writer.position() == 0) {
            d_writer.discard();
        }
    }

    int work(int noutput_items, gr_vector_const_void_star& input_items,
             gr_vector_void_star& /*output_items*/) override
    {
        std::transform(input_items.begin(), input_items.end(), d_inputs.begin(),
                       [](const void* items) { return static_cast<const gr_complex*>(items); });
        get_tags_in_window(d_tags, 0, 0, noutput_items);
        guarded([&] {
            for (const gr::tag_t& tag : d_tags) {
                mark(tag);
            }
            d_writer.write(d_inputs.data(), noutput_items);
        });
        return noutput_items;
    }

    bool stop() override
    {
        guarded([&] {
            if (d_writer.position() > 0) {
                d_writer.close();
            }
        });
        if (const size_t clipped = d_writer.clipped_components()) {
            d_logger->warn("{:d} values beyond full scale were clipped to 16 bits", clipped);
        }
        return true;
    }

    void set_global(const std::string& global_json) override
    {
        guarded([&] { d_writer.set_global(global_json); });
    }

    std::string error() override
    {
        const std::scoped_lock lock(d_mutex);
        return d_error;
    }

private:
    /// Tags of the wrong type are ignored.
    void mark(const gr::tag_t& tag)
    {
        const int64_t start = d_writer.position() + (tag.offset - nitems_read(0));
        const pmt::pmt_t& value = tag.value;
        if (pmt::eq(tag.key, d_gap_key) &&
            (pmt::is_uint64(value) || (pmt::is_integer(value) && pmt::to_long(value) >= 0))) {
            d_writer.mark_gap(start, std::min<uint64_t>(pmt::to_uint64(value),
                                                        std::numeric_limits<int64_t>::max()));
        } else if (pmt::eq(tag.key, d_delay_key) &&
                   (pmt::is_real(value) || pmt::is_integer(value)) &&
                   std::isfinite(pmt::to_double(value))) {
            d_writer.mark_delay(start, pmt::to_double(value));
        }
    }

    template <typename Action>
    void guarded(const Action& action)
    {
        const std::scoped_lock lock(d_mutex);
        if (!d_error.empty()) {
            return;
        }
        try {
            action();
        } catch (const std::exception& error) {
            d_error = error.what();
            d_logger->error("recording stopped: {:s}", d_error);
        }
    }

    dsp::RecordingWriter d_writer;
    std::vector<const gr_complex*> d_inputs;
    std::vector<gr::tag_t> d_tags;
    std::mutex d_mutex;
    std::string d_error;
    const pmt::pmt_t d_gap_key = pmt::intern(tags::gap);
    const pmt::pmt_t d_delay_key = pmt::intern(tags::delay);
};

} // namespace

recording_sink::sptr recording_sink::make(RecordingTarget target)
{
    return gnuradio::make_block_sptr<recording_sink_impl>(std::move(target));
}

} // namespace gr::otfs_isac
