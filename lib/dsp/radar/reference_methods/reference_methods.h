// The two methods of the paper, kept so that the coherent one can be compared with them.
#pragma once

#include "dsp/math/thread_pool.h"
#include "dsp/radar/model/detector.h"

#include <memory>

namespace gr::otfs_isac::dsp {

/// Algorithm 1, on the dwell's cube, whose size `grid` gives.
std::unique_ptr<Detector> make_paper_detector(const RadarSettings& settings, const CellGrid& grid,
                                              ThreadPool& pool);

/// The benchmark: OFDM radar's 2-D FFT on each of the frame's M symbols, then the same search.
/// It sees delays within one symbol and Doppler shifts within half a subcarrier spacing.
/// Its dwell must be one frame.
std::unique_ptr<Detector> make_fft_detector(const RadarSettings& settings, ThreadPool& pool);

} // namespace gr::otfs_isac::dsp
