#pragma once

#include <gnuradio/block.h>
#include <gnuradio/otfs_isac/link_settings.h>

namespace gr::otfs_isac {

/// Whole frames in, from the first sample of frame 0; N * M unbiased symbols a frame out, delay
/// fastest, and optionally their variances.
///
/// The channel comes on `channel`, as {paths: [{delay_s, doppler_hz, gains}], noise_power}, where
/// gains have the phase of the stream's first sample. Until there is one, symbols are zero.
/// `windows` is as for the modulator. Both take effect at the next frame; a bad message is logged.
class OTFS_ISAC_API lmmse_demodulator : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<lmmse_demodulator>;

    /// `probes` are the extra solutions a frame that measure the variances; 0 chooses.
    static sptr make(const Waveform& waveform, size_t tx, const KnownChannel& channel = {},
                     const Windows& windows = {}, size_t probes = 0);
};

} // namespace gr::otfs_isac
