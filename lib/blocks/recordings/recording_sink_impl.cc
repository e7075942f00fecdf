#include "blocks/common/tag_reader.h"
#include "dsp/recordings/recording_writer.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/otfs_isac/recording_blocks.h>

#include <algorithm>
#include <mutex>
#include <utility>

namespace gr::otfs_isac {
namespace {

class recording_sink_impl : public recording_sink
{
public:
    recording_sink_impl(RecordingTarget target, double sample_rate_hz)
        : gr::sync_block(
              "recording_sink",
              gr::io_signature::make(target.channels, target.channels, sizeof(gr_complex)),
              gr::io_signature::make(0, 0, 0)),
          d_writer(std::move(target)), d_inputs(d_writer.channels()),
          d_tags(*this, 0, sample_rate_hz, d_logger)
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
        guarded([&] {
            int64_t written = 0;
            for (const TagReader::Mark& mark : d_tags.read(0, noutput_items)) {
                write(input_items, std::exchange(written, mark.item), mark.item);
                apply(mark);
            }
            write(input_items, written, noutput_items);
        });
        return noutput_items;
    }

    /// stop() cannot tell lock() from the end, so it closes the recording, and this opens it again.
    bool start() override
    {
        d_tags.start();
        guarded([&] { d_writer.reopen(); });
        return true;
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
    void write(const gr_vector_const_void_star& inputs, int64_t first, int64_t end)
    {
        std::transform(inputs.begin(), inputs.end(), d_inputs.begin(), [&](const void* items) {
            return static_cast<const gr_complex*>(items) + first;
        });
        d_writer.write(d_inputs.data(), end - first);
    }

    void apply(const TagReader::Mark& mark)
    {
        switch (mark.kind) {
        case TagReader::Mark::lost:
            return d_writer.skip(int64_t(mark.value));
        case TagReader::Mark::position:
            return d_writer.skip(
                d_writer.position() > 0
                    ? std::max<int64_t>(int64_t(mark.value) - d_writer.position(), 0)
                    : 0);
        case TagReader::Mark::gap:
            return d_writer.mark_gap(d_writer.position(), int64_t(mark.value));
        case TagReader::Mark::delay:
            return d_writer.mark_delay(d_writer.position(), mark.value);
        case TagReader::Mark::gain:
            return d_writer.mark_gain(d_writer.position(), mark.value);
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
    TagReader d_tags;
    std::mutex d_mutex;
    std::string d_error;
};

} // namespace

recording_sink::sptr recording_sink::make(RecordingTarget target, double sample_rate_hz)
{
    return gnuradio::make_block_sptr<recording_sink_impl>(std::move(target), sample_rate_hz);
}

} // namespace gr::otfs_isac
