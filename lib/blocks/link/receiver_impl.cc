#include "blocks/common/bounded_port.h"
#include "blocks/common/messages.h"
#include "blocks/common/run_detector.h"
#include "blocks/common/stream_signature.h"
#include "dsp/link/receiver.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/otfs_isac/receiver.h>

namespace gr::otfs_isac {
namespace {

/// Counts are unsigned in a message.
pmt::pmt_t statistics(const dsp::FrameReport& report)
{
    pmt::pmt_t fields = pmt::make_dict();
    report.for_each_field([&](const char* name, const auto& value) {
        if constexpr (std::is_same_v<std::decay_t<decltype(value)>, uint64_t>) {
            fields = pmt::dict_add(fields, pmt::intern(name), pmt::from_uint64(value));
        } else {
            fields = pmt::dict_add(fields, pmt::intern(name), to_message(value));
        }
    });
    return fields;
}

class receiver_impl : public receiver
{
public:
    explicit receiver_impl(const ReceiverSettings& settings)
        : gr::block("otfs_receiver", complex_streams(settings.rx), io_signature::make(0, 0, 0)),
          d_settings(settings), d_receiver(std::make_unique<dsp::Receiver>(settings)),
          d_channels(settings.rx), d_packets(*this, "packets", 1024, 1000),
          d_statistics(*this, "statistics", 1024, 100), d_symbols(*this, "symbols", 64, 0),
          d_sink{[this](const uint8_t* packet, size_t bytes) { publish_packet(packet, bytes); },
                 [this](const dsp::FrameReport& report) { publish_frame(report); }}
    {
    }

    uint64_t frames_ok() const override { return d_frames_ok; }
    uint64_t frames_lost() const override { return d_frames_lost; }

    // What unlock() loses is a dropout like any other. A new run is a new stream.
    bool start() override
    {
        if (d_runs.is_new_run(*this) && std::exchange(d_is_used, true)) {
            d_receiver = std::make_unique<dsp::Receiver>(d_settings);
            d_frames_ok = d_frames_lost = 0;
        }
        d_kept = 0;
        return true;
    }

    // The scheduler ends a sink whose input is finished and empty without calling it again. So the
    // latest sample is read but left in the buffer, which earns one more call, to flush.
    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), final_items() == d_kept ? 1 : d_kept + 1);
    }

    int general_work(int /*noutput_items*/, gr_vector_int& available,
                     gr_vector_const_void_star& inputs, gr_vector_void_star& /*outputs*/) override
    {
        const int count = *std::min_element(available.begin(), available.end());
        for (size_t antenna = 0; antenna < d_channels.size(); ++antenna) {
            d_channels[antenna] = static_cast<const gr_complex*>(inputs[antenna]) + d_kept;
        }
        d_receiver->process(d_channels.data(), count - d_kept, d_sink);
        d_kept = final_items() == count ? 0 : 1;
        if (d_kept == 0) {
            d_receiver->flush(d_sink);
        }
        consume_each(count - d_kept);
        return 0;
    }

private:
    /// How many items are left, once an input's writer has finished.
    std::optional<int> final_items() const
    {
        std::optional<int> least;
        for (unsigned antenna = 0; antenna < d_channels.size(); ++antenna) {
            const auto reader = detail()->input(antenna);
            const gr::thread::scoped_lock lock(*reader->mutex());
            if (reader->done()) {
                least =
                    std::min(least.value_or(reader->items_available()), reader->items_available());
            }
        }
        return least;
    }

    void publish_packet(const uint8_t* packet, size_t bytes)
    {
        if (d_packets.has_room()) {
            d_packets.publish(pmt::cons(pmt::make_dict(), pmt::init_u8vector(bytes, packet)));
            return;
        }
        ++d_packets_dropped;
        if ((d_packets_dropped & (d_packets_dropped - 1)) == 0) {
            d_logger->warn("{} packets dropped so far: the block that takes them has stalled",
                           d_packets_dropped);
        }
    }

    void publish_frame(const dsp::FrameReport& report)
    {
        d_frames_ok = report.frames_ok;
        d_frames_lost = report.frames_lost;
        if (d_statistics.is_connected() && d_statistics.has_room()) {
            d_statistics.publish(statistics(report));
        }
        if (d_symbols.is_connected() && d_symbols.has_room()) {
            const pmt::pmt_t frame = dictionary({{"frame", pmt::from_uint64(report.frame)}});
            d_symbols.publish(
                pmt::cons(frame, pmt::init_c32vector(report.symbols->size(), *report.symbols)));
        }
    }

    ReceiverSettings d_settings;
    std::unique_ptr<dsp::Receiver> d_receiver;
    std::vector<const gr_complex*> d_channels;
    RunDetector d_runs;
    bool d_is_used = false;
    BoundedPort d_packets;
    BoundedPort d_statistics;
    BoundedPort d_symbols;
    dsp::Receiver::Sink d_sink;
    int d_kept = 0;
    uint64_t d_packets_dropped = 0;
    std::atomic<uint64_t> d_frames_ok{0};
    std::atomic<uint64_t> d_frames_lost{0};
};

} // namespace

receiver::sptr receiver::make(const ReceiverSettings& settings)
{
    return gnuradio::make_block_sptr<receiver_impl>(settings);
}

} // namespace gr::otfs_isac
