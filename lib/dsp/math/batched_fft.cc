#include "dsp/math/batched_fft.h"

#include <fcntl.h>
#include <fftw3.h>
#include <gnuradio/fft/fft.h>
#include <sys/file.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>
#include <mutex>

namespace gr::otfs_isac::dsp {
namespace {

// Measuring more than this takes seconds, and gains little because memory sets the speed.
constexpr size_t largest_measured_samples = 65536;

std::filesystem::path cache_folder()
{
    if (const char* cache = std::getenv("XDG_CACHE_HOME"); cache && *cache) {
        return std::filesystem::path(cache) / "otfs_isac";
    }
    const char* home = std::getenv("HOME");
    return home ? std::filesystem::path(home) / ".cache" / "otfs_isac" : "";
}

/// The wisdom file, locked against other processes. Without a writable cache it does nothing.
class LockedWisdom
{
public:
    LockedWisdom()
    {
        const auto folder = cache_folder();
        if (folder.empty()) {
            return;
        }
        std::error_code ignored;
        std::filesystem::create_directories(folder, ignored);
        d_path = folder / fftwf_version;
        d_descriptor = open(d_path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0644);
        if (d_descriptor >= 0) {
            flock(d_descriptor, LOCK_EX);
            fftwf_import_wisdom_from_filename(d_path.c_str());
        }
    }
    LockedWisdom(const LockedWisdom&) = delete;
    LockedWisdom& operator=(const LockedWisdom&) = delete;
    ~LockedWisdom()
    {
        if (d_descriptor >= 0) {
            close(d_descriptor);
        }
    }

    void save() const
    {
        if (d_descriptor >= 0) {
            fftwf_export_wisdom_to_filename(d_path.c_str());
        }
    }

private:
    std::filesystem::path d_path;
    int d_descriptor = -1;
};

fftwf_complex* as_fftw(const cf32* samples)
{
    return reinterpret_cast<fftwf_complex*>(const_cast<cf32*>(samples));
}

fftwf_plan make_plan(size_t size, BatchedFft::Direction direction, const BatchedFft::Layout& layout)
{
    require(size > 0 && layout.batch > 0, "an FFT needs at least one sample");
    const size_t distance = layout.distance ? layout.distance : size;
    const size_t extent = (size - 1) * layout.stride + (layout.batch - 1) * distance + 1;
    AlignedVector<cf32> input(extent);
    AlignedVector<cf32> output(layout.in_place ? 0 : extent);
    const auto plan_with = [&](unsigned flags) {
        const int length = int(size);
        return fftwf_plan_many_dft(1, &length, int(layout.batch), as_fftw(input.data()), nullptr,
                                   int(layout.stride), int(distance),
                                   as_fftw(layout.in_place ? input.data() : output.data()), nullptr,
                                   int(layout.stride), int(distance),
                                   direction == BatchedFft::forward ? FFTW_FORWARD : FFTW_BACKWARD,
                                   flags | (layout.aligned ? 0 : FFTW_UNALIGNED));
    };

    const std::scoped_lock planner(gr::fft::planner::mutex());
    if (size * layout.batch > largest_measured_samples) {
        return plan_with(FFTW_ESTIMATE);
    }
    fftwf_plan plan = plan_with(FFTW_MEASURE | FFTW_WISDOM_ONLY);
    if (!plan) {
        const LockedWisdom wisdom;
        plan = plan_with(FFTW_MEASURE | FFTW_WISDOM_ONLY);
        if (!plan) {
            plan = plan_with(FFTW_MEASURE);
            wisdom.save();
        }
    }
    return plan;
}

void destroy_plan(fftwf_plan plan)
{
    const std::scoped_lock planner(gr::fft::planner::mutex());
    fftwf_destroy_plan(plan);
}

} // namespace

BatchedFft::BatchedFft(size_t size, Direction direction, const Layout& layout)
    : d_size(size), d_plan(make_plan(size, direction, layout), destroy_plan)
{
    if (!d_plan) {
        throw std::runtime_error("FFTW cannot plan a transform of " + std::to_string(size));
    }
}

void BatchedFft::operator()(const cf32* input, cf32* output) const
{
    fftwf_execute_dft(d_plan.get(), as_fftw(input), as_fftw(output));
}

} // namespace gr::otfs_isac::dsp
