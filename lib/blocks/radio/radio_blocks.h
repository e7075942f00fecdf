#pragma once

#include "blocks/common/bounded_port.h"
#include "blocks/radio/uhd_messages.h"
#include "dsp/radio/timeline.h"

#include <gnuradio/sync_block.h>

#include <atomic>
#include <ctime>
#include <functional>

// The parts of the radio block. They meet in a dsp::Timeline, and nowhere else.
namespace gr::otfs_isac {

/// Feeds a usrp_sink: backs off, clips, and keeps a timed burst going. It is the one part that
/// still runs when the receiver has fallen silent, so it also starts that.
class radio_sender : public gr::block
{
public:
    /// Returns a time in the near future, and starts the receiver `early_samples` before it.
    /// With `again`, the receiver may be running.
    using Starter = std::function<dsp::DeviceTime(bool again)>;

    /// Outputs beyond `antennas` carry zeros. `upstream_samples` is the least that the blocks
    /// before this one must be able to run ahead of their other readers. The output buffers must
    /// hold the timeline's `queue_samples`.
    radio_sender(std::shared_ptr<dsp::Timeline> timeline, int antennas, int outputs,
                 float amplitude, int upstream_samples, Starter starter);

    /// A factor of size 1 for each antenna. Only between runs.
    void set_phases(const std::vector<gr_complex>& phases);

    bool start() override;
    bool stop() override;
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

private:
    void start_receiver();
    void condition(const gr_vector_const_void_star& inputs, int count);

    std::shared_ptr<dsp::Timeline> d_timeline;
    float d_amplitude;
    Starter d_starter;
    std::vector<gr_complex> d_phases;
    std::vector<gr_complex*> d_outputs;
    UhdKeys d_keys;
    bool d_started = false;
    bool d_bursting = false;
};

/// Takes all that a usrp_source gives, and the usrp_sink's `async_msgs`. Publishes `health`.
class radio_receiver : public gr::sync_block
{
public:
    /// Inputs beyond the timeline's channels are discarded.
    radio_receiver(std::shared_ptr<dsp::Timeline> timeline, int inputs);

    /// The counts so far, the backlog and the processor load.
    pmt::pmt_t health() const;

    bool start() override;
    bool stop() override;
    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override;

private:
    void handle_event(const pmt::pmt_t& message);
    void publish_when_due();

    std::shared_ptr<dsp::Timeline> d_timeline;
    std::vector<const gr_complex*> d_inputs;
    std::vector<gr::tag_t> d_tags;
    UhdKeys d_keys;
    BoundedPort d_health{*this, "health", 4, 0};
    uint64_t d_next_tag = 0;
    uint64_t d_next_time_request = 0;
    std::chrono::steady_clock::time_point d_last_health;
    std::clock_t d_last_cpu = 0;
    std::atomic<double> d_load{0};
};

/// Gives the received streams, then the sent ones if they are kept, with gap, delay and gain tags.
///
/// The port `ended` carries nothing. The scheduler ends an idle block that subscribes to a finished
/// one, and that is the only way to end a source that has fallen silent.
class radio_output : public gr::sync_block
{
public:
    radio_output(std::shared_ptr<dsp::Timeline> timeline, double carrier_hz);

    bool start() override;
    bool stop() override;
    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override;

private:
    std::shared_ptr<dsp::Timeline> d_timeline;
    double d_carrier_hz;
    std::vector<gr_complex*> d_outputs;
    pmt::pmt_t d_gap_key;
    pmt::pmt_t d_delay_key;
    pmt::pmt_t d_gain_key;
};

} // namespace gr::otfs_isac
