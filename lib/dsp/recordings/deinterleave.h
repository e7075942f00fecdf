#pragma once

#include <gnuradio/otfs_isac/recording_settings.h>

#include <complex>
#include <cstddef>

namespace gr::otfs_isac::dsp {

/// The vector path of decode_samples, for up to 128 channels of any type but cf64_be.
/// Returns how many instants it decoded: whole vectors only, and none in any other case.
/// Clears `finite` if it met a NaN or an infinity.
std::size_t deinterleave(const SampleType& type, const std::byte* stored, std::size_t channels,
                         std::size_t instants, std::complex<float>* const* out, bool& finite);

} // namespace gr::otfs_isac::dsp
