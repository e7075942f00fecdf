#include "dsp/radar/model/observation.h"
#include "dsp/radar/reference_methods/noncoherent_search.h"
#include "dsp/radar/reference_methods/reference_methods.h"

namespace gr::otfs_isac::dsp {
namespace {

class PaperDetector final : public Detector
{
public:
    PaperDetector(const RadarSettings& settings, const CellGrid& grid, ThreadPool& pool)
        : d_search(settings, grid, {1 / grid.bin_cycles, double(settings.waveform.body_samples)},
                   pool)
    {
    }

    void detect(const Dwell& dwell, Findings& findings) override
    {
        d_search.run(dwell.observation.correlate(), dwell, findings);
    }

private:
    NoncoherentSearch d_search;
};

} // namespace

std::unique_ptr<Detector> make_paper_detector(const RadarSettings& settings, const CellGrid& grid,
                                              ThreadPool& pool)
{
    return std::make_unique<PaperDetector>(settings, grid, pool);
}

} // namespace gr::otfs_isac::dsp
