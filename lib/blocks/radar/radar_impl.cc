#include "blocks/common/bounded_port.h"
#include "blocks/common/run_detector.h"
#include "blocks/common/stream_signature.h"
#include "blocks/radar/frame_feed.h"
#include "blocks/radar/radar_messages.h"
#include "dsp/radar/radar.h"

#include <gnuradio/otfs_isac/radar.h>

#include <atomic>

namespace gr::otfs_isac {
namespace {

constexpr size_t queued_reports = 256;
constexpr int report_patience_ms = 1000;
constexpr size_t queued_maps = 4;

class radar_impl : public radar
{
public:
    radar_impl(const RadarSettings& settings, int inputs, bool follows_delay)
        : gr::block("otfs_radar", complex_streams(inputs), complex_streams(0)), d_radar(settings),
          d_feed(*this, settings, int64_t(d_radar.context_samples()), follows_delay, d_logger),
          d_reports(*this, "reports", queued_reports, report_patience_ms),
          d_maps(*this, "map", queued_maps, 0), d_cubes(*this, "cube", queued_maps, 0)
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

    bool start() override
    {
        const bool is_new_run = d_runs.is_new_run(*this);
        if (is_new_run) {
            d_radar.flush([](const dsp::Report& /*of_the_last_run*/) {});
            d_unsent_reports.clear();
        } else {
            d_radar.flush(d_keep);
        }
        d_feed.start(is_new_run);
        return true;
    }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        d_feed.forecast(required);
    }

    int general_work(int /*noutput_items*/, gr_vector_int& available,
                     gr_vector_const_void_star& inputs, gr_vector_void_star& /*outputs*/) override
    {
        d_feed.take(available, inputs);
        while (const auto frame = d_feed.next_frame()) {
            process(*frame);
            send_messages();
        }
        if (!d_feed.has_ended()) {
            return 0;
        }
        d_radar.flush(d_keep);
        send_messages();
        return WORK_DONE;
    }

private:
    void process(const FrameFeed::Frame& frame)
    {
        if (const double probability = d_new_probability.exchange(0); probability > 0) {
            d_radar.processor().set_false_alarm_probability(probability);
        }
        if (frame.tx != nullptr) {
            d_radar.set_known_gain_db(frame.gain_db);
        }
        const bool used =
            frame.tx != nullptr && d_radar.process_frame(frame.number, frame.tx, frame.rx,
                                                         frame.extra_delay_samples, d_keep);
        ++(used ? d_frames_processed : d_frames_skipped);
    }

    void keep(dsp::Report report)
    {
        if (std::string warning = d_feed.warning(report.detections.empty()); !warning.empty()) {
            report.warnings.push_back(std::move(warning));
        }
        if (d_maps.is_connected() && d_maps.has_room()) {
            d_maps.publish(map_message(report, d_radar.processor().last_map()));
        }
        if (d_cubes.is_connected() && d_cubes.has_room() &&
            d_radar.settings().method != RadarMethod::fft) {
            d_radar.processor().last_cube(d_cube);
            d_cubes.publish(cube_message(report, d_radar.processor().last_map(), d_cube));
        }
        d_unsent_reports.push_back(report_message(report));
    }

    // Waiting for a subscriber can be interrupted, so it happens outside the radar.
    void send_messages()
    {
        for (; !d_unsent_reports.empty(); d_unsent_reports.pop_front()) {
            if (d_reports.has_room()) {
                d_reports.publish(d_unsent_reports.front());
            } else if (d_reports_dropped++ == 0) {
                d_logger->warn(
                    "a subscriber has stopped taking reports, so they are being dropped");
            }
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
    FrameFeed d_feed;
    RunDetector d_runs;
    BoundedPort d_reports;
    BoundedPort d_maps;
    BoundedPort d_cubes;
    dsp::RangeVelocityCube d_cube;
    const dsp::Radar::ReportSink d_keep = [this](const dsp::Report& report) { keep(report); };
    std::deque<pmt::pmt_t> d_unsent_reports; ///< Those of one frame
    std::atomic<double> d_new_probability = 0;
    std::atomic<uint64_t> d_frames_processed = 0;
    std::atomic<uint64_t> d_frames_skipped = 0;
    std::atomic<uint64_t> d_reports_dropped = 0;
};

radar::sptr make_with(const RadarSettings& settings, bool follows_delay)
{
    return gnuradio::make_block_sptr<radar_impl>(
        settings, int(settings.arrays.tx() + settings.arrays.rx()), follows_delay);
}

} // namespace

radar::sptr radar::make(const RadarSettings& settings) { return make_with(settings, false); }

radar::sptr radar::make_following(const RadarSettings& settings)
{
    RadarSettings undelayed = settings;
    undelayed.loop_delay_samples = 0;
    return make_with(undelayed, true);
}

} // namespace gr::otfs_isac
