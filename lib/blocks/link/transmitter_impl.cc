#include "blocks/common/logging_refusals.h"
#include "blocks/common/messages.h"
#include "blocks/common/pending_output.h"
#include "blocks/common/run_detector.h"
#include "blocks/common/stream_tags.h"
#include "blocks/common/windows_message.h"
#include "dsp/link/framing/modulation_names.h"
#include "dsp/link/transmitter.h"

#include <gnuradio/io_signature.h>
#include <gnuradio/otfs_isac/transmitter.h>

#include <atomic>

namespace gr::otfs_isac {
namespace {

// Handlers run on the block's own thread, between calls to work.
class transmitter_impl : public transmitter
{
public:
    transmitter_impl(const TransmitterSettings& settings, const Windows& windows)
        : gr::sync_block("otfs_transmitter", io_signature::make(0, 0, 0),
                         io_signature::make(int(settings.tx), int(settings.tx), sizeof(cf32))),
          d_transmitter(settings), d_frame_samples(settings.waveform.frame_samples()),
          d_samples(settings.tx * d_frame_samples), d_frames(settings.tx), d_pending(settings.tx),
          d_choice({settings.modulation, settings.code_rate})
    {
        d_transmitter.set_windows(windows);
        for (size_t antenna = 0; antenna < settings.tx; ++antenna) {
            d_frames[antenna] = d_samples.data() + antenna * d_frame_samples;
        }
        message_port_register_out(d_dropped_port);
        listen("packets", &transmitter_impl::queue_packet);
        listen("windows", &transmitter_impl::set_windows);
        listen("modulation", &transmitter_impl::choose_modulation);
    }

    // Buffers are empty after every start, so the stream begins with a whole frame.
    bool start() override
    {
        if (d_runs.is_new_run(*this)) {
            d_transmitter.restart();
            d_transmitter.clear_queue();
        }
        std::fill(d_pending.begin(), d_pending.end(), PendingOutput());
        return true;
    }

    void set_modulation(Modulation modulation, CodeRate rate) override
    {
        d_transmitter.check_modulation(modulation, rate);
        d_choice = {modulation, rate};
    }

    uint64_t packets_dropped() const override { return d_packets_dropped; }

    int work(int noutput_items, gr_vector_const_void_star& /*inputs*/,
             gr_vector_void_star& outputs) override
    {
        if (d_pending[0].empty()) {
            add_item_tag(0, nitems_written(0), d_frame_key,
                         pmt::from_uint64(d_transmitter.frame()));
            const Choice choice = d_choice;
            d_transmitter.set_modulation(choice.modulation, choice.rate);
            d_transmitter.next_frame(d_frames.data());
            for (size_t antenna = 0; antenna < d_frames.size(); ++antenna) {
                d_pending[antenna].assign(d_frames[antenna], d_frame_samples);
            }
        }
        size_t produced = 0;
        for (size_t port = 0; port < outputs.size(); ++port) {
            produced = d_pending[port].drain(outputs[port], noutput_items);
        }
        return int(produced);
    }

private:
    using cf32 = dsp::cf32;

    struct alignas(8) Choice {
        Modulation modulation;
        CodeRate rate;
    };

    void listen(const char* name, void (transmitter_impl::*handler)(const pmt::pmt_t&))
    {
        message_port_register_in(pmt::intern(name));
        set_msg_handler(
            pmt::intern(name),
            logging_refusals(d_logger, name, [this, handler](const pmt::pmt_t& message) {
                (this->*handler)(message);
            }));
    }

    void queue_packet(const pmt::pmt_t& message)
    {
        const pmt::pmt_t data = pmt::is_pair(message) ? pmt::cdr(message) : message;
        dsp::require(pmt::is_u8vector(data), "a packet must be a PDU of bytes");
        size_t bytes = 0;
        const uint8_t* packet = pmt::u8vector_elements(data, bytes);
        try {
            if (!d_transmitter.send(packet, bytes)) {
                drop(bytes, "the queue is full: send more slowly, or raise link.queue_bytes");
            }
        } catch (const std::invalid_argument& error) {
            drop(bytes, error.what());
        }
    }

    void drop(size_t bytes, const char* reason)
    {
        const uint64_t packets = ++d_packets_dropped;
        d_bytes_dropped += bytes;
        if ((packets & (packets - 1)) == 0) {
            d_logger->warn("{} packets dropped so far: {}", packets, reason);
        }
        message_port_pub(d_dropped_port,
                         dictionary({{"packets", pmt::from_uint64(packets)},
                                     {"bytes", pmt::from_uint64(d_bytes_dropped)}}));
    }

    void set_windows(const pmt::pmt_t& message)
    {
        const dsp::FrameFormat& format = d_transmitter.format();
        d_transmitter.set_windows(parse_windows_message(message, format.tx(), format.slots()));
    }

    void choose_modulation(const pmt::pmt_t& message)
    {
        const auto name = [&](const char* key) {
            const pmt::pmt_t value = pmt::is_dict(message)
                                         ? pmt::dict_ref(message, pmt::intern(key), pmt::PMT_NIL)
                                         : pmt::PMT_NIL;
            dsp::require(pmt::is_symbol(value), "it must be {modulation: text, code_rate: text}");
            return pmt::symbol_to_string(value);
        };
        set_modulation(dsp::modulation_named(name("modulation")),
                       dsp::code_rate_named(name("code_rate")));
    }

    dsp::Transmitter d_transmitter;
    size_t d_frame_samples;
    dsp::AlignedVector<cf32> d_samples;
    std::vector<cf32*> d_frames;
    std::vector<PendingOutput> d_pending;
    std::atomic<Choice> d_choice;
    RunDetector d_runs;
    std::atomic<uint64_t> d_packets_dropped{0};
    uint64_t d_bytes_dropped = 0;
    const pmt::pmt_t d_dropped_port = pmt::intern("dropped");
    const pmt::pmt_t d_frame_key = pmt::intern(tags::frame);
};

} // namespace

transmitter::sptr transmitter::make(const TransmitterSettings& settings, const Windows& windows)
{
    return gnuradio::make_block_sptr<transmitter_impl>(settings, windows);
}

} // namespace gr::otfs_isac
