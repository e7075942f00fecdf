#include "blocks/common/windows_message.h"

#include "dsp/math/types.h"

namespace gr::otfs_isac {
namespace {

pmt::pmt_t entry(const pmt::pmt_t& message, const char* key)
{
    try {
        return pmt::dict_ref(message, pmt::intern(key), pmt::PMT_NIL);
    } catch (const pmt::exception&) {
        throw std::invalid_argument("the message is not a dictionary");
    }
}

template <typename T, typename Vector>
std::vector<T> converted(const Vector& values)
{
    return std::vector<T>(values.begin(), values.end());
}

} // namespace

Windows parse_windows_message(const pmt::pmt_t& message, size_t tx, size_t grid_bins)
{
    const auto mode = entry(message, "mode");
    if (pmt::eq(mode, pmt::intern("search"))) {
        return {};
    }
    dsp::require(pmt::eq(mode, pmt::intern("track")), R"(mode must be "search" or "track")");

    Windows windows;
    const auto beamformer = entry(message, "beamformer");
    if (pmt::is_c32vector(beamformer)) {
        windows.beamformer = pmt::c32vector_elements(beamformer);
    } else if (pmt::is_c64vector(beamformer)) {
        windows.beamformer = converted<dsp::cf32>(pmt::c64vector_elements(beamformer));
    }
    dsp::require(windows.is_track(), "track mode needs a beamformer, as a complex vector");

    const auto amplitudes = entry(message, "amplitudes");
    if (pmt::is_f32vector(amplitudes)) {
        windows.amplitudes = pmt::f32vector_elements(amplitudes);
    } else if (pmt::is_f64vector(amplitudes)) {
        windows.amplitudes = converted<float>(pmt::f64vector_elements(amplitudes));
    } else {
        dsp::require(pmt::is_null(amplitudes), "amplitudes must be a real vector");
    }
    return windows.normalised(tx, grid_bins);
}

} // namespace gr::otfs_isac
