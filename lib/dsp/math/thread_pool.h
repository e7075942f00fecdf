#pragma once

#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <mutex>
#include <thread>
#include <vector>

namespace gr::otfs_isac::dsp {

/// Runs loops on a fixed set of threads, of which the caller is one. Indices go to whichever
/// thread is free, so a result is independent of the thread count if each index writes only
/// its own output and `worker` only selects scratch memory.
class ThreadPool
{
public:
    static constexpr size_t max_threads = 1024;

    /// Starts threads - 1 helpers. Throws std::invalid_argument outside 1..max_threads.
    explicit ThreadPool(size_t threads);
    ~ThreadPool();
    ThreadPool(const ThreadPool&) = delete;
    ThreadPool& operator=(const ThreadPool&) = delete;
    ThreadPool(ThreadPool&&) = delete;
    ThreadPool& operator=(ThreadPool&&) = delete;

    size_t size() const { return d_helpers.size() + 1; }
    /// With false, for_each() runs on the caller alone.
    void use_helpers(bool use) { d_uses_helpers = use; }

    /// Calls body(index, worker) for every index below count, with worker below size(), and
    /// returns when all are done. Allocates nothing. Rethrows the first exception of a body.
    /// One loop at a time: a body must not use the pool that runs it.
    template <typename Body>
    void for_each(size_t count, const Body& body)
    {
        if (d_helpers.empty() || !d_uses_helpers || count < 2) {
            for (size_t index = 0; index < count; ++index) {
                body(index, size_t{0});
            }
            return;
        }
        run(erase(count, body));
    }

    /// Starts such a loop on the helpers alone, and returns at once. The caller may run other loops
    /// meanwhile. `body` must not throw, and must last until finish_background().
    template <typename Body>
    void start_background(size_t count, const Body& body)
    {
        open_background(erase(count, body));
    }
    /// Takes part in what is left of that loop, if there is one, and returns when all is done.
    void finish_background() noexcept;

private:
    struct Loop {
        size_t count = 0;
        const void* body = nullptr;
        void (*call)(const void*, size_t, size_t) = nullptr;
    };

    template <typename Body>
    static Loop erase(size_t count, const Body& body)
    {
        return {count, &body, [](const void* erased, size_t index, size_t worker) {
                    (*static_cast<const Body*>(erased))(index, worker);
                }};
    }

    void open_background(const Loop& loop);
    void take_background(std::unique_lock<std::mutex>& lock, size_t worker) noexcept;
    void run(const Loop& loop);
    void take_indices(const Loop& loop, size_t worker);
    void serve(size_t worker);
    void stop();

    bool d_uses_helpers = true;
    std::mutex d_mutex;
    std::condition_variable d_loop_opened;
    std::condition_variable d_helpers_left;
    Loop d_loop; ///< count is 0 while no loop is open
    Loop d_background;
    size_t d_next_background = 0;
    std::exception_ptr d_failure;
    bool d_stopping = false;
    /// These three change only under the mutex; they are atomic so that they can be polled.
    std::atomic<uint64_t> d_loops_opened{0};
    std::atomic<size_t> d_busy_helpers{0};
    std::atomic<size_t> d_background_left{0}; ///< Indices that are not done
    std::atomic<size_t> d_next_index{0};
    std::vector<std::thread> d_helpers;
};

} // namespace gr::otfs_isac::dsp
