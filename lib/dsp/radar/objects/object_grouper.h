#pragma once

#include "dsp/radar/model/detection.h"
#include "dsp/radar/objects/object.h"

#include <gnuradio/otfs_isac/radar_settings.h>

namespace gr::otfs_isac::dsp {

/// Groups detections into objects. Each detection joins the first stronger one that is within
/// object_size_m in position, beyond their deviations, and within object_speed_mps in velocity.
class ObjectGrouper
{
public:
    explicit ObjectGrouper(const RadarSettings& settings);

    /// `detections` come strongest first, and so do the objects.
    void group(const std::vector<Detection>& detections, std::vector<Object>& objects);

private:
    bool belong_together(const Detection& a, const Detection& b) const;

    double d_size_m;
    double d_speed_mps;
    std::vector<bool> d_taken;
    std::vector<size_t> d_parts; ///< Object after object
};

} // namespace gr::otfs_isac::dsp
