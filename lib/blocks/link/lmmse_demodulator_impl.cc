#include "blocks/common/logging_refusals.h"
#include "blocks/common/stream_tags.h"
#include "blocks/common/windows_message.h"
#include "dsp/link/equalisation/lmmse_demodulator.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/otfs_isac/lmmse_demodulator.h>

#include <limits>

namespace gr::otfs_isac {
namespace {

pmt::pmt_t entry(const pmt::pmt_t& dictionary, const char* key)
{
    const pmt::pmt_t value = pmt::dict_ref(dictionary, pmt::intern(key), pmt::PMT_NIL);
    dsp::require(!pmt::is_null(value), std::string(key) + " is missing");
    return value;
}

std::vector<dsp::cf64> parse_gains(const pmt::pmt_t& gains)
{
    if (pmt::is_c64vector(gains)) {
        return pmt::c64vector_elements(gains);
    }
    std::vector<dsp::cf64> values(pmt::length(gains));
    for (size_t index = 0; index < values.size(); ++index) {
        values[index] = pmt::is_c32vector(gains) ? dsp::cf64(pmt::c32vector_ref(gains, index))
                                                 : pmt::to_complex(pmt::vector_ref(gains, index));
    }
    return values;
}

KnownChannel parse_channel(const pmt::pmt_t& message)
{
    try {
        KnownChannel channel{{}, pmt::to_double(entry(message, "noise_power"))};
        const pmt::pmt_t paths = entry(message, "paths");
        for (size_t index = 0; index < pmt::length(paths); ++index) {
            const pmt::pmt_t path = pmt::vector_ref(paths, index);
            channel.paths.push_back({pmt::to_double(entry(path, "delay_s")),
                                     pmt::to_double(entry(path, "doppler_hz")),
                                     parse_gains(entry(path, "gains"))});
        }
        return channel;
    } catch (const pmt::exception&) {
        throw std::invalid_argument(
            "it must be {paths: [{delay_s, doppler_hz, gains: complex vector}], noise_power}");
    }
}

// Handlers run on the block's own thread, between calls to general_work.
class lmmse_demodulator_impl : public lmmse_demodulator
{
public:
    lmmse_demodulator_impl(const Waveform& waveform, size_t tx, const KnownChannel& channel,
                           const Windows& windows, size_t probes)
        : gr::block("otfs_lmmse_demodulator", io_signature::make(1, 1, sizeof(gr_complex)),
                    io_signature::makev(1, 2, {sizeof(gr_complex), sizeof(float)})),
          d_demodulator(waveform, tx, probes), d_channel(channel),
          d_windows(windows.normalised(tx, waveform.grid_bins())),
          d_samples(waveform.frame_samples()), d_symbols(waveform.grid_bins()),
          d_variances(d_symbols.size(), std::numeric_limits<float>::infinity())
    {
        if (!channel.paths.empty()) {
            dsp::validate(channel, tx);
        }
        set_tag_propagation_policy(TPP_DONT);
        set_relative_rate(d_symbols.size(), d_samples.size());
        listen("channel", [this, tx](const pmt::pmt_t& message) {
            KnownChannel parsed = parse_channel(message);
            dsp::validate(parsed, tx);
            d_channel = std::move(parsed);
        });
        listen("windows", [this, tx](const pmt::pmt_t& message) {
            d_windows = parse_windows_message(message, tx, d_symbols.size());
        });
    }

    bool start() override
    {
        d_filled = d_unsent = d_frame = 0;
        return true;
    }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        required[0] = d_unsent ? 0 : 1;
    }

    int general_work(int noutput_items, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        if (d_unsent == 0) {
            const size_t count = std::min<size_t>(available[0], d_samples.size() - d_filled);
            std::copy_n(static_cast<const gr_complex*>(inputs[0]), count, &d_samples[d_filled]);
            consume_each(int(count));
            d_filled += count;
            if (d_filled == d_samples.size()) {
                finish_frame();
            }
        }
        const size_t count = std::min<size_t>(noutput_items, d_unsent);
        const size_t first = d_symbols.size() - d_unsent;
        std::copy_n(d_symbols.data() + first, count, static_cast<gr_complex*>(outputs[0]));
        if (outputs.size() > 1) {
            std::copy_n(d_variances.data() + first, count, static_cast<float*>(outputs[1]));
        }
        d_unsent -= count;
        return int(count);
    }

private:
    template <typename Handler>
    void listen(const char* name, const Handler& handler)
    {
        message_port_register_in(pmt::intern(name));
        set_msg_handler(pmt::intern(name), logging_refusals(d_logger, name, handler));
    }

    void finish_frame()
    {
        if (!d_channel.paths.empty()) {
            d_demodulator.demodulate(&d_samples[d_demodulator.waveform().prefix_samples], d_channel,
                                     d_windows, d_frame, d_symbols.data(), d_variances.data());
        } else if (d_frame == 0) {
            d_logger->warn("no channel is known yet, so symbols are zero");
        }
        add_item_tag(0, nitems_written(0), d_frame_key, pmt::from_uint64(d_frame++));
        d_filled = 0;
        d_unsent = d_symbols.size();
    }

    dsp::LmmseDemodulator d_demodulator;
    KnownChannel d_channel;
    Windows d_windows;
    std::vector<gr_complex> d_samples;
    std::vector<gr_complex> d_symbols;
    std::vector<float> d_variances;
    size_t d_filled = 0;
    size_t d_unsent = 0;
    uint64_t d_frame = 0;
    const pmt::pmt_t d_frame_key = pmt::intern(tags::frame);
};

} // namespace

lmmse_demodulator::sptr lmmse_demodulator::make(const Waveform& waveform, size_t tx,
                                                const KnownChannel& channel, const Windows& windows,
                                                size_t probes)
{
    return gnuradio::make_block_sptr<lmmse_demodulator_impl>(waveform, tx, channel, windows,
                                                             probes);
}

} // namespace gr::otfs_isac
