#include "blocks/radio/radio_blocks.h"

#include "blocks/common/end_of_input.h"
#include "blocks/common/messages.h"
#include "blocks/common/stream_signature.h"
#include "blocks/common/stream_tags.h"
#include "blocks/radio/scheduler_access.h"
#include "dsp/radio/full_scale.h"

#include <thread>

namespace gr::otfs_isac {
namespace {

constexpr std::chrono::milliseconds health_interval{250};

double sample_rate_hz(const dsp::Timeline& timeline)
{
    return timeline.settings().tick_rate_hz / double(timeline.settings().ticks_per_sample);
}

} // namespace

radio_sender::radio_sender(std::shared_ptr<dsp::Timeline> timeline, int antennas, int outputs,
                           float amplitude, int upstream_samples, Starter starter)
    : gr::block("otfs_radio_sender", complex_streams(antennas), complex_streams(outputs)),
      d_timeline(std::move(timeline)), d_amplitude(amplitude), d_starter(std::move(starter)),
      d_phases(antennas, 1), d_outputs(outputs)
{
    set_tag_propagation_policy(TPP_DONT);
    // The scheduler gives a decimator's input twice its decimation. Nothing else uses this rate.
    set_relative_rate(1, std::max(1, upstream_samples / 2 - 2));
}

void radio_sender::set_phases(const std::vector<gr_complex>& phases)
{
    dsp::require(phases.size() == d_phases.size(), "each transmit antenna needs one phase");
    d_phases = phases;
}

bool radio_sender::start()
{
    forget_buffer_sizes(*this);
    d_started = d_bursting = false;
    return true;
}

bool radio_sender::stop()
{
    if (detail()->done()) { // After lock() the reader must not end, or its "done" would outlive it.
        d_timeline->end_transmission();
    }
    return true;
}

void radio_sender::start_receiver()
{
    try {
        // Work begins only once every block has started, so no set-up can make this time late.
        if (!std::exchange(d_started, true)) {
            d_timeline->set_start_time(d_starter(false));
        } else if (d_timeline->abandon_silent_receiver()) {
            d_timeline->set_receiver_restart(d_starter(true));
        }
    } catch (const std::exception& error) {
        d_timeline->stop(std::string("the radio did not start: ") + error.what());
    }
}

void radio_sender::forecast(int /*noutput_items*/, gr_vector_int& required)
{
    std::fill(required.begin(), required.end(), any_input_ended(*this, 0, required.size()) ? 0 : 1);
}

void radio_sender::condition(const gr_vector_const_void_star& inputs, int count)
{
    int64_t clipped = 0;
    for (size_t port = 0; port < d_outputs.size(); ++port) {
        gr_complex* output = d_outputs[port];
        if (port >= inputs.size()) {
            std::fill_n(output, count, gr_complex());
            continue;
        }
        const auto* input = static_cast<const gr_complex*>(inputs[port]);
        const gr_complex weight = d_amplitude * d_phases[port];
        std::transform(input, input + count, output, [weight](auto x) { return x * weight; });
        if (const int outside = dsp::count_clipped(output, count, 1)) {
            dsp::saturate(output, count);
            clipped += outside;
        }
    }
    d_timeline->send(d_outputs.data(), count, 1 / d_amplitude, clipped);
    consume_each(count);
}

int radio_sender::general_work(int noutput_items, gr_vector_int& available,
                               gr_vector_const_void_star& inputs, gr_vector_void_star& outputs)
{
    if (!d_timeline->ended()) {
        start_receiver();
    }
    const int count = int(d_timeline->sendable(
        std::min(noutput_items, *std::min_element(available.begin(), available.end()))));
    if (count < 0 || any_input_ended(*this, 0, inputs.size())) {
        // `stop` comes after the sink has seen the end. A receiver that passed the last sample in
        // between would take the transmitter for stalled, and spoil all that is still held.
        d_timeline->end_transmission();
        return WORK_DONE;
    }
    if (count == 0) {
        return 0;
    }
    cast_streams(outputs, d_outputs);

    // UHD loses the end of a first burst that fits in one call, so that one runs on for a while.
    const uint64_t written = nitems_written(0);
    const bool may_end = int64_t(written) > 2 * d_timeline->settings().queue_samples;
    if (d_bursting && may_end && d_timeline->wants_restart()) {
        for (gr_complex* output : d_outputs) {
            *output = 0;
        }
        add_item_tag(0, written, d_keys.tx_eob, pmt::PMT_T);
        d_timeline->end_burst();
        d_bursting = false;
        return 1;
    }
    if (!d_bursting) {
        int64_t unsent = 0;
        const auto time = d_timeline->begin_burst(unsent);
        if (!time) {
            condition(inputs, int(std::min<int64_t>(count, unsent)));
            return 0;
        }
        add_item_tag(0, written, d_keys.tx_sob, pmt::PMT_T);
        add_item_tag(0, written, d_keys.tx_time, to_time_tag(*time));
        d_bursting = true;
    }
    condition(inputs, count);
    return count;
}

radio_receiver::radio_receiver(std::shared_ptr<dsp::Timeline> timeline, int inputs)
    : gr::sync_block("otfs_radio_receiver", complex_streams(inputs), complex_streams(0)),
      d_timeline(std::move(timeline)), d_inputs(d_timeline->settings().received_channels)
{
    dsp::require(d_inputs.size() <= size_t(inputs), "the source has too few channels");
    message_port_register_out(d_keys.command);
    message_port_register_in(d_keys.async_msgs);
    set_msg_handler(d_keys.async_msgs, [this](const pmt::pmt_t& event) { handle_event(event); });
}

bool radio_receiver::start()
{
    discard_done(*this);
    discard_messages(*this, "async_msgs");
    forget_buffer_sizes(*detail()->input(0)->buffer()->link());
    d_next_tag = 0;
    d_next_time_request = uint64_t(sample_rate_hz(*d_timeline));
    d_last_health = std::chrono::steady_clock::now();
    d_last_cpu = std::clock();
    return true;
}

bool radio_receiver::stop()
{
    if (input_ended(*this, 0) && !d_timeline->ended()) {
        d_timeline->stop("the radio's receive stream ended. Check its cable, then start again.");
    }
    return true;
}

void radio_receiver::handle_event(const pmt::pmt_t& message)
{
    if (!pmt::is_pair(message) || !pmt::is_dict(pmt::cdr(message))) {
        return;
    }
    const pmt::pmt_t codes = pmt::dict_ref(pmt::cdr(message), d_keys.event_code, pmt::PMT_NIL);
    const pmt::pmt_t when = pmt::dict_ref(pmt::cdr(message), d_keys.time_spec, pmt::PMT_NIL);
    std::optional<dsp::DeviceTime> time;
    if (pmt::is_pair(when)) {
        time = {pmt::to_long(pmt::car(when)), pmt::to_double(pmt::cdr(when))};
    }
    const auto has = [&](const pmt::pmt_t& code) { return pmt::list_has(codes, code); };
    if (has(d_keys.underflow) || has(d_keys.underflow_in_packet)) {
        d_timeline->report_underflow(time);
    }
    if (has(d_keys.time_error)) {
        d_timeline->report_late_packet(time);
    }
    if (has(d_keys.seq_error) || has(d_keys.seq_error_in_burst)) {
        d_timeline->report_sequence_error(time);
    }
}

pmt::pmt_t radio_receiver::health() const
{
    const dsp::RadioCounts counts = d_timeline->counts();
    const double rate_hz = sample_rate_hz(*d_timeline);
    return dictionary({
        {"frames", pmt::from_long(counts.frames)},
        {"frames_damaged", pmt::from_long(counts.frames_damaged)},
        {"frames_dropped", pmt::from_long(counts.frames_dropped)},
        {"dwells_dropped", pmt::from_long(counts.dwells_dropped)},
        {"overflows", pmt::from_long(counts.overflows)},
        {"underflows", pmt::from_long(counts.underflows)},
        {"late_packets", pmt::from_long(counts.late_packets)},
        {"sequence_errors", pmt::from_long(counts.sequence_errors)},
        {"transmit_restarts", pmt::from_long(counts.transmit_restarts)},
        {"receive_restarts", pmt::from_long(counts.receive_restarts)},
        {"unmarked_faults", pmt::from_long(counts.unmarked_faults)},
        {"tx_clipped_samples", pmt::from_long(counts.tx_clipped_samples)},
        {"rx_clipped_samples", pmt::from_long(counts.rx_clipped_samples)},
        {"time_s", pmt::from_double(counts.received_samples / rate_hz)},
        {"backlog_s", pmt::from_double(counts.backlog_samples / rate_hz)},
        {"load", pmt::from_double(d_load)},
    });
}

void radio_receiver::publish_when_due()
{
    // After a bad packet or a failed alignment gr-uhd loses samples and gives no new time. Asking
    // for it once a second bounds how long that goes unnoticed.
    if (nitems_read(0) >= d_next_time_request || !d_timeline->has_receive_time()) {
        d_next_time_request = nitems_read(0) + uint64_t(sample_rate_hz(*d_timeline));
        message_port_pub(d_keys.command, pmt::dict_add(pmt::make_dict(), d_keys.tag, pmt::PMT_T));
    }
    const auto now = std::chrono::steady_clock::now();
    if (now - d_last_health >= health_interval) {
        const std::clock_t cpu = std::clock();
        const std::chrono::duration<double> wall = now - std::exchange(d_last_health, now);
        d_load = double(cpu - std::exchange(d_last_cpu, cpu)) / CLOCKS_PER_SEC / wall.count() /
                 std::max(1U, std::thread::hardware_concurrency());
        if (d_health.has_room()) {
            d_health.publish(health());
        }
    }
}

int radio_receiver::work(int count, gr_vector_const_void_star& inputs,
                         gr_vector_void_star& /*outputs*/)
{
    if (d_timeline->ended()) {
        return WORK_DONE;
    }
    const uint64_t first = nitems_read(0);
    get_tags_in_range(d_tags, 0, std::max(first, d_next_tag), first + count, d_keys.rx_time);
    for (const gr::tag_t& tag : d_tags) {
        if (tag.offset == first) {
            d_timeline->set_receive_time(from_time_tag(tag.value));
            d_next_tag = first + 1;
        } else {
            count = std::min(count, int(tag.offset - first));
        }
    }
    cast_streams(inputs, d_inputs);
    count = int(d_timeline->receive(d_inputs.data(), count));
    publish_when_due();
    return count;
}

radio_output::radio_output(std::shared_ptr<dsp::Timeline> timeline, double carrier_hz)
    : gr::sync_block("otfs_radio_output", complex_streams(0),
                     complex_streams(timeline->settings().received_channels +
                                     timeline->settings().sent_channels)),
      d_timeline(std::move(timeline)), d_carrier_hz(carrier_hz),
      d_outputs(output_signature()->min_streams()), d_gap_key(pmt::intern(tags::gap)),
      d_delay_key(pmt::intern(tags::delay)), d_gain_key(pmt::intern(tags::gain))
{
    // It waits inside work, so the scheduler's pause after an empty call would only add delay.
    set_blkd_input_timer_value(0);
    message_port_register_out(pmt::intern("ended"));
}

bool radio_output::start()
{
    forget_buffer_sizes(*this);
    d_timeline->rewind(); // unlock() empties every buffer, so it too begins a new run.
    return true;
}

bool radio_output::stop()
{
    if (detail()->done()) {
        d_timeline->stop();
    }
    return true;
}

int radio_output::work(int count, gr_vector_const_void_star& /*inputs*/,
                       gr_vector_void_star& outputs)
{
    cast_streams(outputs, d_outputs);
    const dsp::Stretch stretch = d_timeline->read(d_outputs.data(), count);
    if (stretch.ended) {
        if (const std::string failure = d_timeline->failure(); !failure.empty()) {
            d_logger->error(failure);
        }
        return WORK_DONE;
    }
    const uint64_t first = nitems_written(0);
    if (first == 0 && stretch.samples > 0) {
        for (unsigned port = 0; port < d_timeline->settings().received_channels; ++port) {
            add_item_tag(port, 0, pmt::intern("rx_time"), to_time_tag({}));
            add_item_tag(port, 0, pmt::intern("rx_rate"),
                         pmt::from_double(sample_rate_hz(*d_timeline)));
            add_item_tag(port, 0, pmt::intern("rx_freq"), pmt::from_double(d_carrier_hz));
        }
    }
    if (stretch.gap_samples > 0) {
        add_item_tag(0, first, d_gap_key, pmt::from_uint64(stretch.gap_samples));
    }
    if (stretch.delay_samples) {
        add_item_tag(0, first, d_delay_key, pmt::from_double(*stretch.delay_samples));
    }
    if (stretch.gain_db) {
        add_item_tag(0, first, d_gain_key, pmt::from_double(*stretch.gain_db));
    }
    return int(stretch.samples);
}

} // namespace gr::otfs_isac
