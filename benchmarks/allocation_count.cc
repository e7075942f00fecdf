#include "allocation_count.h"

#include <atomic>
#include <cerrno>
#include <cstdlib>

namespace {
std::atomic<size_t> count{0};
}

size_t allocation_count() { return count; }

#if defined(__GLIBC__) && !defined(__SANITIZE_THREAD__) && !defined(__SANITIZE_ADDRESS__)
extern "C" {

// NOLINTBEGIN(bugprone-reserved-identifier): these are glibc's names for the real functions.
void* __libc_malloc(size_t bytes);
void* __libc_calloc(size_t items, size_t bytes);
void* __libc_realloc(void* memory, size_t bytes);
void* __libc_memalign(size_t alignment, size_t bytes);
// NOLINTEND(bugprone-reserved-identifier)

void* malloc(size_t bytes) noexcept
{
    ++count;
    return __libc_malloc(bytes);
}

void* calloc(size_t items, size_t bytes) noexcept
{
    ++count;
    return __libc_calloc(items, bytes);
}

void* realloc(void* memory, size_t bytes) noexcept
{
    ++count;
    return __libc_realloc(memory, bytes);
}

void* memalign(size_t alignment, size_t bytes) noexcept
{
    ++count;
    return __libc_memalign(alignment, bytes);
}

void* aligned_alloc(size_t alignment, size_t bytes) noexcept { return memalign(alignment, bytes); }

int posix_memalign(void** memory, size_t alignment, size_t bytes) noexcept
{
    *memory = memalign(alignment, bytes);
    return *memory == nullptr ? ENOMEM : 0;
}
}
#endif
