#pragma once

#include "dsp/radar/map/map_method.h"

namespace gr::otfs_isac::dsp {

/// The map of a narrow Doppler span. Each bin is a shift of the sent samples plus one of the
/// received samples, so a group of bins shares a few sets of spectra.
class GroupMethod final : public MapMethod
{
public:
    GroupMethod(MapShape shape, MapPlan plan, ThreadPool* pool);

private:
    void run_batches(Batch batch) override;
    void transform_block(const Batch& batch, size_t task, Scratch& scratch);
    void sum_row(const Batch& batch, size_t row_in_group, Scratch& scratch);

    AlignedVector<float> d_running_sums; ///< [row of the group][tile], if there are several batches
};

} // namespace gr::otfs_isac::dsp
