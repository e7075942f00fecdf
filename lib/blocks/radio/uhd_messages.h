#pragma once

#include "dsp/radio/device_clock.h"

#include <pmt/pmt.h>

namespace gr::otfs_isac {

/// The names in gr-uhd's tags and messages.
struct UhdKeys {
    pmt::pmt_t rx_time = pmt::intern("rx_time");
    pmt::pmt_t tx_time = pmt::intern("tx_time");
    pmt::pmt_t tx_sob = pmt::intern("tx_sob");
    pmt::pmt_t tx_eob = pmt::intern("tx_eob");
    pmt::pmt_t command = pmt::intern("command");
    pmt::pmt_t tag = pmt::intern("tag");
    pmt::pmt_t async_msgs = pmt::intern("async_msgs");
    pmt::pmt_t event_code = pmt::intern("event_code");
    pmt::pmt_t time_spec = pmt::intern("time_spec");
    pmt::pmt_t underflow = pmt::intern("underflow");
    pmt::pmt_t underflow_in_packet = pmt::intern("underflow_in_packet");
    pmt::pmt_t seq_error = pmt::intern("seq_error");
    pmt::pmt_t seq_error_in_burst = pmt::intern("seq_error_in_burst");
    pmt::pmt_t time_error = pmt::intern("time_error");
};

inline pmt::pmt_t to_time_tag(const dsp::DeviceTime& time)
{
    return pmt::make_tuple(pmt::from_uint64(time.seconds), pmt::from_double(time.fraction_s));
}

inline dsp::DeviceTime from_time_tag(const pmt::pmt_t& value)
{
    return {int64_t(pmt::to_uint64(pmt::tuple_ref(value, 0))),
            pmt::to_double(pmt::tuple_ref(value, 1))};
}

} // namespace gr::otfs_isac
