#pragma once

#include "dsp/radar/front_end/samples/sent_spectrum.h"

namespace gr::otfs_isac::dsp {

/// Finds the lines in the error's periodogram: peaks far above the median on both sides of them.
/// A line that the sent signal has too is an echo's, and no tone.
class ToneSearch
{
public:
    ToneSearch(const FrontEndLayout& layout, const SentSpectrum& sent);

    /// In cycles a sample, to half a bin, strongest first. Valid until the next call.
    const std::vector<double>& find(const float* periodogram);

private:
    double prominence(const float* spectrum, size_t bin) const;

    const FrontEndLayout& d_layout;
    const SentSpectrum& d_sent;
    std::vector<size_t> d_peaks;
    std::vector<double> d_frequencies;
};

} // namespace gr::otfs_isac::dsp
