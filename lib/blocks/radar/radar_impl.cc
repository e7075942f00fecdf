#include "blocks/common/bounded_port.h"
#include "blocks/common/stream_signature.h"
#include "blocks/radar/framed_input.h"
#include "blocks/radar/radar_messages.h"
#include "dsp/radar/radar.h"

#include <gnuradio/otfs_isac/radar.h>

#include <atomic>

namespace gr::otfs_isac {
namespace {

constexpr int64_t sent_lead_samples = 65536;
constexpr int64_t received_lead_samples = 16384;
constexpr size_t queued_reports = 256;
constexpr int report_patience_ms = 1000;
constexpr size_t queued_maps = 4;

class radar_impl : public radar
{
public:
    radar_impl(const RadarSettings& settings, int inputs)
        : gr::block("otfs_radar", complex_streams(inputs), complex_streams(0)), d_radar(settings),
          d_sent(*this, 0, settings.arrays.tx(), sent_framing()),
          d_received(*this, settings.arrays.tx(), settings.arrays.rx(), received_framing()),
          d_reports(*this, "reports", queued_reports, report_patience_ms),
          d_maps(*this, "map", queued_maps, 0)
    {
        const auto port = pmt::intern("control");
        message_port_register_in(port);
        set_msg_handler(port, [this](const pmt::pmt_t& message) { control(message); });
    }

    void set_false_alarm_probability(double probability) override
    {
        dsp::require(probability > 0 && probability < 1,
                     "false_alarm_probability must lie between 0 and 1");
        d_new_probability = probability;
    }

    uint64_t frames_processed() const override { return d_frames_processed; }
    uint64_t frames_skipped() const override { return d_frames_skipped; }
    uint64_t reports_dropped() const override { return d_reports_dropped; }

    // A forecast cannot say "either group", so it waits only while neither has anything.
    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        std::fill(required.begin(), required.end(), 0);
        if (d_sent.can_read() || d_received.can_read() || has_frame() || has_ended()) {
            return;
        }
        const bool needs_sent = !d_sent.has_frame() && !d_sent.is_exhausted();
        (needs_sent ? d_sent : d_received).ask_for_more(required);
    }

    int general_work(int /*noutput_items*/, gr_vector_int& available,
                     gr_vector_const_void_star& inputs, gr_vector_void_star& /*outputs*/) override
    {
        d_sent.read(available, inputs);
        d_received.read(available, inputs);
        while (has_frame()) {
            process_frame();
        }
        if (!has_ended()) {
            return 0;
        }
        d_radar.flush(d_publish);
        return WORK_DONE;
    }

private:
    FramedInput::Framing sent_framing() const
    {
        return {int64_t(d_radar.settings().waveform.frame_samples()), 0,
                int64_t(d_radar.context_samples()),
                sent_lead_samples + std::max<int64_t>(0, d_radar.whole_loop_delay_samples())};
    }

    FramedInput::Framing received_framing() const
    {
        const int64_t loop_delay = d_radar.whole_loop_delay_samples();
        return {int64_t(d_radar.settings().waveform.frame_samples()), loop_delay, 0,
                received_lead_samples + int64_t(d_radar.context_samples()) +
                    std::max<int64_t>(0, -loop_delay)};
    }

    bool has_frame() const { return d_received.has_frame() && d_sent.has_frame(); }

    // Ending stops the blocks upstream, so they first get time to finish their other outputs.
    bool has_ended() const
    {
        return d_received.is_exhausted() ||
               (d_sent.is_exhausted() && (d_received.is_full() || d_received.has_ended()));
    }

    void process_frame()
    {
        if (const double probability = d_new_probability.exchange(0); probability > 0) {
            d_radar.processor().set_false_alarm_probability(probability);
        }
        const bool used = !d_sent.is_damaged() && !d_received.is_damaged() &&
                          d_radar.process_frame(d_frame, d_sent.frame(), d_received.frame(),
                                                d_received.extra_delay_samples(), d_publish);
        ++(used ? d_frames_processed : d_frames_skipped);
        ++d_frame;
        d_sent.next_frame();
        d_received.next_frame();
    }

    void publish(const dsp::Report& report)
    {
        if (d_maps.is_connected() && d_maps.has_room()) {
            d_maps.publish(map_message(report, d_radar.processor().last_map()));
        }
        if (d_reports.has_room()) {
            d_reports.publish(report_message(report));
        } else if (d_reports_dropped++ == 0) {
            d_logger->warn("a subscriber has stopped taking reports, so they are being dropped");
        }
    }

    void control(const pmt::pmt_t& message)
    {
        try {
            set_false_alarm_probability(pmt::to_double(
                pmt::dict_ref(message, pmt::intern("false_alarm_probability"), pmt::PMT_NIL)));
        } catch (const std::logic_error&) { // PMT's errors and invalid_argument
            d_logger->error("control message ignored: it must be a dictionary with "
                            "false_alarm_probability between 0 and 1");
        }
    }

    dsp::Radar d_radar;
    FramedInput d_sent;
    FramedInput d_received;
    BoundedPort d_reports;
    BoundedPort d_maps;
    const dsp::Radar::ReportSink d_publish = [this](const dsp::Report& report) { publish(report); };
    uint64_t d_frame = 0;
    std::atomic<double> d_new_probability = 0;
    std::atomic<uint64_t> d_frames_processed = 0;
    std::atomic<uint64_t> d_frames_skipped = 0;
    std::atomic<uint64_t> d_reports_dropped = 0;
};

} // namespace

radar::sptr radar::make(const RadarSettings& settings)
{
    return gnuradio::make_block_sptr<radar_impl>(settings,
                                                 int(settings.arrays.tx() + settings.arrays.rx()));
}

} // namespace gr::otfs_isac
