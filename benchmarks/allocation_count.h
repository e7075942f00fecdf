#pragma once

#include <cstddef>

/// How often any thread has called malloc or one of its relatives, which `new` and FFTW do too.
/// Always zero under a sanitizer, which has its own allocator.
size_t allocation_count();
