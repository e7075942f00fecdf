#include <gnuradio/otfs_isac/vector_path.h>

#include "dsp/math/kernels/simd.h"

#include <hwy/targets.h>

#include <array>
#include <cstdint>
#include <cstdlib>
#include <iostream>
#include <stdexcept>

namespace gr::otfs_isac {
namespace {

struct Path {
    const char* name;
    int64_t targets;
};

constexpr int64_t plain_targets = HWY_EMU128 | HWY_SCALAR;
constexpr std::array<Path, 5> known_paths{{{"avx512", HWY_AVX3},
                                           {"avx2", HWY_AVX2},
                                           {"sse4", HWY_SSE4},
                                           {"neon", OTFS_ISAC_NEON_TARGETS},
                                           {"plain", plain_targets}}};

// Read once, because forcing a path changes what Highway reports.
int64_t runnable_targets()
{
    static const int64_t targets = (hwy::SupportedTargets() & HWY_TARGETS) | plain_targets;
    return targets;
}

bool apply_environment() noexcept
{
    const char* name = std::getenv("OTFS_ISAC_VECTOR_PATH");
    if (name == nullptr || *name == '\0') {
        return false;
    }
    try {
        force_vector_path(name);
        return true;
    } catch (const std::exception& error) {
        std::cerr << "OTFS_ISAC_VECTOR_PATH is ignored: " << error.what() << '\n';
        return false;
    }
}

[[maybe_unused]] const bool forced_by_environment = apply_environment();

} // namespace

std::vector<std::string> vector_paths()
{
    std::vector<std::string> names;
    for (const Path& path : known_paths) {
        if ((path.targets & runnable_targets()) != 0) {
            names.emplace_back(path.name);
        }
    }
    return names;
}

std::string vector_path()
{
    const int64_t allowed = runnable_targets() & hwy::SupportedTargets();
    for (const Path& path : known_paths) {
        if ((path.targets & allowed) != 0) {
            return path.name;
        }
    }
    return "plain";
}

void force_vector_path(const std::string& name)
{
    for (const Path& path : known_paths) {
        if (name == path.name && (path.targets & runnable_targets()) != 0) {
            hwy::SetSupportedTargetsForTest(path.targets | plain_targets);
            return;
        }
    }
    std::string choices;
    for (const std::string& path : vector_paths()) {
        choices += (choices.empty() ? "" : ", ") + path;
    }
    throw std::invalid_argument("vector path '" + name +
                                "' is not one of this processor's: " + choices);
}

} // namespace gr::otfs_isac
