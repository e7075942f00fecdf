#pragma once

#include <gnuradio/otfs_isac/link_settings.h>

#include <memory>

namespace gr::otfs_isac::dsp {

/// A forward error-correcting code that fills a block of any size. Bits take a byte each.
class ChannelCode
{
public:
    virtual ~ChannelCode() = default;

    virtual size_t information_bits(CodeRate rate, size_t coded_bits) const = 0;

    virtual void encode(CodeRate rate, size_t coded_bits, const uint8_t* information,
                        uint8_t* coded) = 0;

    /// Soft bits are proportional to the log-likelihood ratio and positive for a 1. A clean bit
    /// next to its decision boundary has magnitude 1.
    virtual void decode(CodeRate rate, size_t coded_bits, const float* soft,
                        uint8_t* information) = 0;
};

/// gr-fec's terminated K = 7 code (polynomials 109 and 79), punctured by 1110 or 111001.
std::unique_ptr<ChannelCode> make_convolutional_code(size_t max_coded_bits);

} // namespace gr::otfs_isac::dsp
