#include "blocks/common/bounded_port.h"
#include "blocks/common/messages.h"
#include "dsp/link/report_fields.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/io_signature.h>
#include <gnuradio/otfs_isac/receiver.h>

namespace gr::otfs_isac {
namespace {

pmt::pmt_t to_pmt(bool value) { return pmt::from_bool(value); }
pmt::pmt_t to_pmt(uint64_t value) { return pmt::from_uint64(value); }
pmt::pmt_t to_pmt(double value) { return pmt::from_double(value); }
pmt::pmt_t to_pmt(const char* value) { return pmt::intern(value); }

template <typename Report>
pmt::pmt_t statistics(const Report& report)
{
    pmt::pmt_t fields = pmt::make_dict();
    dsp::for_each_statistic(report, [&](const char* name, auto value) {
        fields = pmt::dict_add(fields, pmt::intern(name), to_pmt(value));
    });
    return fields;
}

class receiver_impl : public receiver
{
public:
    explicit receiver_impl(const ReceiverSettings& settings)
        : gr::block("otfs_receiver", io_signature::make(1, 1, sizeof(gr_complex)),
                    io_signature::make(0, 0, 0)),
          d_receiver(settings), d_packets(*this, "packets", 1024, 1000),
          d_statistics(*this, "statistics", 1024, 100), d_symbols(*this, "symbols", 64, 0),
          d_sink{[this](const uint8_t* packet, size_t bytes) { publish_packet(packet, bytes); },
                 [this](const dsp::FrameReport& report) { publish_frame(report); }}
    {
    }

    uint64_t frames_ok() const override { return d_frames_ok; }
    uint64_t frames_lost() const override { return d_frames_lost; }

    // The scheduler ends a sink whose input is finished and empty without calling it again. So the
    // latest sample is read but left in the buffer, which earns one more call, to flush.
    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        required[0] = final_items() ? 1 : d_kept + 1;
    }

    int general_work(int /*noutput_items*/, gr_vector_int& available,
                     gr_vector_const_void_star& inputs, gr_vector_void_star& /*outputs*/) override
    {
        d_receiver.process(static_cast<const gr_complex*>(inputs[0]) + d_kept,
                           available[0] - d_kept, d_sink);
        d_kept = final_items() == available[0] ? 0 : 1;
        if (d_kept == 0) {
            d_receiver.flush(d_sink);
        }
        consume_each(available[0] - d_kept);
        return 0;
    }

private:
    /// How many items are left, once the input's writer has finished.
    std::optional<int> final_items() const
    {
        const auto reader = detail()->input(0);
        const gr::thread::scoped_lock lock(*reader->mutex());
        return reader->done() ? std::optional(reader->items_available()) : std::nullopt;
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
            const pmt::pmt_t paths = list(report.paths, statistics<dsp::FrameReport::Path>);
            d_statistics.publish(pmt::dict_add(statistics(report), pmt::intern("paths"), paths));
        }
        if (d_symbols.is_connected() && d_symbols.has_room()) {
            const pmt::pmt_t frame = dictionary({{"frame", to_pmt(report.frame)}});
            d_symbols.publish(
                pmt::cons(frame, pmt::init_c32vector(report.symbols->size(), *report.symbols)));
        }
    }

    dsp::Receiver d_receiver;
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
