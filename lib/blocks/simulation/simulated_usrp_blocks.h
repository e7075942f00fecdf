#pragma once

#include "blocks/radio/uhd_messages.h"
#include "dsp/simulation/usrp/simulated_usrp.h"

#include <gnuradio/sync_block.h>

#include <functional>

namespace gr::otfs_isac {

/// Called by start(), which is where gr-uhd makes its streamers. What it throws, start() throws.
using StreamerMaker = std::function<void()>;

/// Streams as gr-uhd's usrp_sink does: tx_time, tx_sob and tx_eob on input 0, `async_msgs` out.
class simulated_usrp_sink : public gr::sync_block
{
public:
    simulated_usrp_sink(std::shared_ptr<dsp::SimulatedUsrp> device, int channels,
                        StreamerMaker make_streamer);

    /// Sends the reports that are due. The device's time moves in the source's thread.
    void publish_reports();

    bool start() override;
    bool stop() override;
    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override;

private:
    std::shared_ptr<dsp::SimulatedUsrp> d_device;
    StreamerMaker d_make_streamer;
    std::vector<const gr_complex*> d_inputs;
    std::vector<gr::tag_t> d_tags;
    UhdKeys d_keys;
    dsp::DeviceTime d_time;
};

/// Streams as gr-uhd's usrp_source does: rx_time at the start, after a gap and on a `tag` command.
class simulated_usrp_source : public gr::sync_block
{
public:
    simulated_usrp_source(std::shared_ptr<dsp::SimulatedUsrp> device, int channels,
                          StreamerMaker make_streamer);

    void attach(const std::shared_ptr<simulated_usrp_sink>& sink) { d_sink = sink; }

    bool start() override;
    bool stop() override;
    int work(int count, gr_vector_const_void_star& inputs, gr_vector_void_star& outputs) override;

private:
    std::shared_ptr<dsp::SimulatedUsrp> d_device;
    StreamerMaker d_make_streamer;
    std::shared_ptr<simulated_usrp_sink> d_sink;
    std::vector<gr_complex*> d_outputs;
    UhdKeys d_keys;
};

} // namespace gr::otfs_isac
