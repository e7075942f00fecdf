#include "blocks/common/end_of_input.h"
#include "blocks/common/pending_output.h"
#include "blocks/common/run_detector.h"
#include "blocks/common/stream_signature.h"
#include "dsp/simulation/air/channel.h"

#include <gnuradio/otfs_isac/channel_model.h>

namespace gr::otfs_isac {
namespace {

class channel_model_impl : public channel_model
{
public:
    channel_model_impl(const ChannelSettings& settings, int tx, int rx)
        : gr::block("otfs_channel_model", complex_streams(tx),
                    io_signature::make(rx, rx + int(settings.link_antennas), sizeof(gr_complex))),
          d_channel(settings), d_inputs(tx)
    {
        set_tag_propagation_policy(TPP_DONT);
    }

    void set_scene(const ChannelSettings& settings) override { d_channel.set_scene(settings); }

    bool start() override
    {
        if (d_runs.is_new_run(*this)) {
            d_channel.restart();
            d_tagged = false;
        }
        // unlock() empties every buffer too, and all streams start again together.
        d_channel.forget_stream();
        std::fill(d_outputs.begin(), d_outputs.end(), PendingOutput());
        return true;
    }

    bool check_topology(int /*inputs*/, int outputs) override
    {
        d_outputs.resize(outputs);
        return true;
    }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        const bool has_work = !drained() || any_input_ended(*this, 0, d_inputs.size());
        std::fill(required.begin(), required.end(), has_work ? 0 : 1);
    }

    int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        if (drained()) {
            const bool ended = any_input_ended(*this, 0, d_inputs.size());
            cast_streams(inputs, d_inputs);
            consume_each(int(d_channel.write(
                d_inputs.data(), 0, *std::min_element(available.begin(), available.end()))));
            if (!d_channel.compute_block(ended)) {
                return ended ? WORK_DONE : 0;
            }
            queue_block();
        }
        for (size_t port = 0; port < outputs.size(); ++port) {
            if (!d_tagged) {
                tag_start(port);
            }
            produce(int(port), int(d_outputs[port].drain(outputs[port], noutput_items)));
        }
        d_tagged = true;
        return WORK_CALLED_PRODUCE;
    }

private:
    bool drained() const
    {
        return std::all_of(d_outputs.begin(), d_outputs.end(),
                           [](const auto& output) { return output.empty(); });
    }

    void queue_block()
    {
        const size_t radar_ports = d_channel.settings().arrays.rx();
        for (size_t port = 0; port < d_outputs.size(); ++port) {
            if (port < radar_ports) {
                d_outputs[port].assign(d_channel.radar(port), d_channel.radar_samples());
            } else {
                d_outputs[port].assign(d_channel.link(port - radar_ports),
                                       d_channel.link_samples());
            }
        }
    }

    void tag_start(unsigned port)
    {
        const auto& settings = d_channel.settings();
        add_item_tag(port, 0, pmt::intern("rx_time"),
                     pmt::make_tuple(pmt::from_uint64(0), pmt::from_double(0)));
        add_item_tag(port, 0, pmt::intern("rx_rate"), pmt::from_double(settings.sample_rate_hz));
        add_item_tag(port, 0, pmt::intern("rx_freq"), pmt::from_double(settings.carrier_hz));
    }

    dsp::Channel d_channel;
    std::vector<const gr_complex*> d_inputs;
    std::vector<PendingOutput> d_outputs;
    RunDetector d_runs;
    bool d_tagged = false;
};

} // namespace

channel_model::sptr channel_model::make(const ChannelSettings& settings)
{
    return gnuradio::make_block_sptr<channel_model_impl>(settings, int(settings.arrays.tx()),
                                                         int(settings.arrays.rx()));
}

} // namespace gr::otfs_isac
