#pragma once

#include "dsp/radar/model/observation.h"
#include "dsp/radar/report.h"

namespace gr::otfs_isac::dsp {

/// Turns a detector's findings into physical units, and leaves out what lies outside the span.
class ReportWriter
{
public:
    explicit ReportWriter(RadarSettings settings) : d_settings(std::move(settings)) {}

    /// Appends to the report's detections and warnings. Sorts the findings.
    void write_detections(Findings& findings, const Observation& observation,
                          const ArrayModel& array, Report& report);
    /// Without a map in the findings, the span of their grid is filled with zeros.
    void write_map(const Findings& findings, RangeVelocityMap& map) const;
    /// The cells of `whole` that lie on the map, times `scale`, into a cube of the map's size.
    void write_cube(const CorrelationCube& whole, float scale, const RangeVelocityMap& map,
                    RangeVelocityCube& cube) const;

private:
    bool in_span(const Echo& echo, const CellGrid& grid) const;
    Detection describe(const Echo& echo, const Observation& observation,
                       const ArrayModel& array) const;

    RadarSettings d_settings;
};

} // namespace gr::otfs_isac::dsp
