// Which instruction set the vector kernels use: "avx512", "avx2", "sse4", "neon" or "plain".
// The best one that the processor has is the default. The environment variable
// OTFS_ISAC_VECTOR_PATH forces another for a whole process.
#pragma once

#include <gnuradio/otfs_isac/api.h>

#include <string>
#include <vector>

namespace gr::otfs_isac {

/// The paths that this processor can run, best first. The last is always "plain".
OTFS_ISAC_API std::vector<std::string> vector_paths();

/// The path in use.
OTFS_ISAC_API std::string vector_path();

/// Applies to objects made afterwards; call it while nothing is being processed.
/// Throws std::invalid_argument for a name that is not in vector_paths().
OTFS_ISAC_API void force_vector_path(const std::string& name);

} // namespace gr::otfs_isac
