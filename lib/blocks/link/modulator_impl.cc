#include "blocks/common/pending_output.h"
#include "blocks/common/stream_signature.h"
#include "blocks/common/stream_tags.h"
#include "blocks/common/windows_message.h"
#include "dsp/waveform/modulator.h"

#include <gnuradio/otfs_isac/modulator.h>

namespace gr::otfs_isac {
namespace {

class modulator_impl : public modulator
{
public:
    modulator_impl(const Waveform& waveform, size_t tx, const Windows& windows)
        : gr::block("otfs_modulator", complex_streams(1), complex_streams(tx)),
          d_modulator(waveform, tx), d_windows(windows.normalised(tx, waveform.grid_bins())),
          d_grid(waveform.grid_bins()), d_frame_samples(waveform.frame_samples()),
          d_samples(tx * d_frame_samples), d_outputs(tx)
    {
        for (size_t antenna = 0; antenna < tx; ++antenna) {
            d_frames.push_back(d_samples.data() + antenna * d_frame_samples);
        }
        set_tag_propagation_policy(TPP_DONT);
        set_relative_rate(d_frame_samples, d_grid.size());
        const auto port = pmt::intern("windows");
        message_port_register_in(port);
        set_msg_handler(port, [this](const pmt::pmt_t& message) { set_windows(message); });
    }

    bool start() override
    {
        d_grid_filled = d_frame = 0;
        std::fill(d_outputs.begin(), d_outputs.end(), PendingOutput());
        return true;
    }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        required[0] = d_outputs[0].empty() ? 1 : 0;
    }

    int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        if (d_outputs[0].empty()) {
            const size_t count = std::min<size_t>(available[0], d_grid.size() - d_grid_filled);
            std::copy_n(static_cast<const gr_complex*>(inputs[0]), count,
                        d_grid.data() + d_grid_filled);
            consume_each(int(count));
            d_grid_filled += count;
            if (d_grid_filled == d_grid.size()) {
                start_frame();
            }
        }
        size_t produced = 0;
        for (size_t port = 0; port < outputs.size(); ++port) {
            produced = d_outputs[port].drain(outputs[port], noutput_items);
        }
        return int(produced);
    }

private:
    void start_frame()
    {
        d_modulator.modulate(d_grid.data(), d_windows, d_frame, d_frames.data());
        for (size_t antenna = 0; antenna < d_outputs.size(); ++antenna) {
            d_outputs[antenna].assign(d_frames[antenna], d_frame_samples);
        }
        add_item_tag(0, nitems_written(0), d_frame_key, pmt::from_uint64(d_frame++));
        d_grid_filled = 0;
    }

    // Handlers run on the block's own thread, between calls to general_work.
    void set_windows(const pmt::pmt_t& message)
    {
        try {
            d_windows = parse_windows_message(message, d_outputs.size(), d_grid.size());
        } catch (const std::invalid_argument& error) {
            d_logger->error("windows message ignored: {}", error.what());
        }
    }

    dsp::Modulator d_modulator;
    Windows d_windows;
    dsp::AlignedVector<gr_complex> d_grid;
    size_t d_grid_filled = 0;
    size_t d_frame_samples;
    dsp::AlignedVector<gr_complex> d_samples;
    std::vector<gr_complex*> d_frames;
    std::vector<PendingOutput> d_outputs;
    uint64_t d_frame = 0;
    const pmt::pmt_t d_frame_key = pmt::intern(tags::frame);
};

} // namespace

modulator::sptr modulator::make(const Waveform& waveform, size_t tx, const Windows& windows)
{
    return gnuradio::make_block_sptr<modulator_impl>(waveform, tx, windows);
}

} // namespace gr::otfs_isac
