#include "dsp/radar/map/glrt_map.h"

#include "dsp/radar/map/group_method.h"
#include "dsp/radar/map/offset_method.h"

namespace gr::otfs_isac::dsp {

GlrtMap::GlrtMap(MapShape shape, ThreadPool* pool)
{
    MapPlan plan = plan_map(shape);
    if (plan.shifts_are_offsets) {
        d_method = std::make_unique<OffsetMethod>(std::move(shape), std::move(plan), pool);
    } else {
        d_method = std::make_unique<GroupMethod>(std::move(shape), std::move(plan), pool);
    }
}

} // namespace gr::otfs_isac::dsp
