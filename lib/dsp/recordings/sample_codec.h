#pragma once

#include <gnuradio/otfs_isac/recording_settings.h>

#include <complex>
#include <cstddef>

namespace gr::otfs_isac::dsp {

/// Whether `type` is one of SigMF's.
bool is_supported(const SampleType& type);

/// Turns `instants` stored instants of `channels` interleaved channels into one array a channel.
/// Channels whose `out` is null are dropped. Returns false if a value may not be finite.
bool decode_samples(const SampleType& type, const std::byte* stored, std::size_t channels,
                    std::size_t instants, std::complex<float>* const* out);

/// Interleaves samples `first` to `first + instants` of each channel as cf32_le or ci16_le.
/// Returns the number of components that did not fit 16 bits.
std::size_t encode_samples(bool as_int16, const std::complex<float>* const* in,
                           std::size_t channels, std::size_t first, std::size_t instants,
                           std::byte* stored);

} // namespace gr::otfs_isac::dsp
