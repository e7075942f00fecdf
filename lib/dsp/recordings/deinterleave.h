#pragma once

#include <gnuradio/otfs_isac/recording_settings.h>

#include <complex>
#include <cstddef>

namespace gr::otfs_isac::dsp {

/// The vector path of decode_samples, for the types that radios write (cf32_le, ci16_le, ci8) and
/// 1, 2, 4, 8 or 16 channels. Returns how many instants it decoded: whole vectors only, and none
/// in any other case. Clears `finite` if it met a NaN or an infinity.
std::size_t deinterleave(const SampleType& type, const std::byte* stored, std::size_t channels,
                         std::size_t instants, std::complex<float>* const* out, bool& finite);

} // namespace gr::otfs_isac::dsp
