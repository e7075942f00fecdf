#include "blocks/simulation/simulated_usrp_blocks.h"

#include "blocks/common/stream_signature.h"

namespace gr::otfs_isac {

simulated_usrp_sink::simulated_usrp_sink(std::shared_ptr<dsp::SimulatedUsrp> device, int channels,
                                         StreamerMaker make_streamer)
    : gr::sync_block("otfs_simulated_usrp_sink", complex_streams(channels), complex_streams(0)),
      d_device(std::move(device)), d_make_streamer(std::move(make_streamer)), d_inputs(channels)
{
    message_port_register_out(d_keys.async_msgs);
}

bool simulated_usrp_sink::start()
{
    d_make_streamer();
    d_time = {0, d_device->time_now_s() + 0.15}; // What gr-uhd picks when no tag says otherwise
    return true;
}

bool simulated_usrp_sink::stop()
{
    d_device->end_transmission();
    return true;
}

void simulated_usrp_sink::publish_reports()
{
    while (const auto report = d_device->next_event()) {
        const bool is_late = report->fault == dsp::Fault::late_packet;
        const pmt::pmt_t code = report->fault == dsp::Fault::underflow
                                    ? d_keys.underflow
                                    : (is_late ? d_keys.time_error : d_keys.seq_error);
        pmt::pmt_t event = pmt::dict_add(pmt::make_dict(), d_keys.event_code, pmt::list1(code));
        if (const auto time = report->time) {
            event = pmt::dict_add(
                event, d_keys.time_spec,
                pmt::cons(pmt::from_long(time->seconds), pmt::from_double(time->fraction_s)));
        }
        event = pmt::dict_add(event, pmt::intern("channel"), pmt::from_uint64(report->channel));
        message_port_pub(d_keys.async_msgs, pmt::cons(pmt::intern("uhd_async_msg"), event));
    }
}

int simulated_usrp_sink::work(int count, gr_vector_const_void_star& inputs,
                              gr_vector_void_star& /*outputs*/)
{
    const uint64_t first = nitems_read(0);
    uint64_t burst_end = UINT64_MAX;
    get_tags_in_range(d_tags, 0, first, first + count);
    for (const gr::tag_t& tag : d_tags) {
        if (pmt::eq(tag.key, d_keys.tx_eob)) {
            burst_end = std::min(burst_end, tag.offset + 1);
            count = std::min(count, int(burst_end - first));
        } else if (pmt::eq(tag.key, d_keys.tx_time) && tag.offset == first) {
            d_time = from_time_tag(tag.value);
        } else if (pmt::eq(tag.key, d_keys.tx_time)) {
            count = std::min(count, int(tag.offset - first));
        }
    }
    d_device->begin_burst(d_time);
    cast_streams(inputs, d_inputs);
    count = int(d_device->send(d_inputs.data(), count));
    if (first + count == burst_end) {
        d_device->end_burst();
    }
    return count;
}

simulated_usrp_source::simulated_usrp_source(std::shared_ptr<dsp::SimulatedUsrp> device,
                                             int channels, StreamerMaker make_streamer)
    : gr::sync_block("otfs_simulated_usrp_source", complex_streams(0), complex_streams(channels)),
      d_device(std::move(device)), d_make_streamer(std::move(make_streamer)), d_outputs(channels)
{
    message_port_register_in(d_keys.command);
    set_msg_handler(d_keys.command, [this](const pmt::pmt_t& command) {
        if (pmt::is_dict(command) && pmt::dict_has_key(command, d_keys.tag)) {
            d_device->request_time();
        }
    });
}

bool simulated_usrp_source::start()
{
    d_make_streamer();
    if (detail()) { // Not when the set-up calls this
        d_device->begin_run();
    }
    return true;
}

bool simulated_usrp_source::stop()
{
    d_device->end_run();
    return true;
}

int simulated_usrp_source::work(int count, gr_vector_const_void_star& /*inputs*/,
                                gr_vector_void_star& outputs)
{
    // Like a receive timeout: the scheduler pauses after a call that gives nothing.
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::milliseconds(100);
    cast_streams(outputs, d_outputs);
    std::optional<dsp::DeviceTime> time;
    int64_t received = 0;
    while (received == 0 && std::chrono::steady_clock::now() < deadline) {
        received = d_device->receive(d_outputs.data(), count, time);
        if (d_sink) {
            d_sink->publish_reports();
        }
    }
    for (unsigned port = 0; time && port < d_outputs.size(); ++port) {
        add_item_tag(port, nitems_written(0), d_keys.rx_time, to_time_tag(*time));
    }
    return int(received);
}

} // namespace gr::otfs_isac
