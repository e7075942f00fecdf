#include "dsp/math/thread_pool.h"

#include <chrono>
#include <stdexcept>
#include <string>
#include <utility>

namespace gr::otfs_isac::dsp {
namespace {

// Waking a sleeping thread takes about as long as a small loop, so poll for a moment first.
// Yielding leaves the core to any thread that has real work.
template <typename Condition>
void poll_briefly(const Condition& done)
{
    const auto deadline = std::chrono::steady_clock::now() + std::chrono::microseconds(100);
    while (!done() && std::chrono::steady_clock::now() < deadline) {
        std::this_thread::yield();
    }
}

} // namespace

ThreadPool::ThreadPool(size_t threads)
{
    if (threads < 1 || threads > max_threads) {
        throw std::invalid_argument("threads is " + std::to_string(threads) +
                                    ", but must be from 1 to " + std::to_string(max_threads));
    }
    d_helpers.reserve(threads - 1);
    try {
        for (size_t worker = 1; worker < threads; ++worker) {
            d_helpers.emplace_back([this, worker] { serve(worker); });
        }
    } catch (...) {
        stop();
        throw;
    }
}

ThreadPool::~ThreadPool() { stop(); }

void ThreadPool::stop()
{
    {
        const std::lock_guard lock(d_mutex);
        d_stopping = true;
    }
    d_loop_opened.notify_all();
    for (std::thread& helper : d_helpers) {
        helper.join();
    }
}

void ThreadPool::open_background(const Loop& loop)
{
    finish_background();
    {
        const std::lock_guard lock(d_mutex);
        d_background = loop;
        d_next_background = 0;
        d_background_left = loop.count;
        ++d_loops_opened;
    }
    d_loop_opened.notify_all();
}

void ThreadPool::take_background(std::unique_lock<std::mutex>& lock, size_t worker) noexcept
{
    while (d_next_background < d_background.count) {
        const Loop loop = d_background;
        const size_t index = d_next_background++;
        lock.unlock();
        loop.call(loop.body, index, worker);
        lock.lock();
        if (--d_background_left == 0) {
            d_helpers_left.notify_one();
        }
    }
}

void ThreadPool::finish_background() noexcept
{
    const auto done = [this] { return d_background_left == 0; };
    std::unique_lock lock(d_mutex);
    take_background(lock, 0);
    lock.unlock();
    poll_briefly(done);
    lock.lock();
    d_helpers_left.wait(lock, done);
}

void ThreadPool::run(const Loop& loop)
{
    std::unique_lock lock(d_mutex);
    d_loop = loop;
    d_next_index = 0;
    ++d_loops_opened;
    lock.unlock();
    d_loop_opened.notify_all();

    take_indices(loop, 0);

    // A helper that has not joined by now is not waited for.
    const auto idle = [this] { return d_busy_helpers == 0; };
    poll_briefly(idle);
    lock.lock();
    d_loop = Loop{};
    d_helpers_left.wait(lock, idle);
    if (d_failure) {
        std::rethrow_exception(std::exchange(d_failure, nullptr));
    }
}

void ThreadPool::take_indices(const Loop& loop, size_t worker)
{
    try {
        for (size_t index = d_next_index++; index < loop.count; index = d_next_index++) {
            loop.call(loop.body, index, worker);
        }
    } catch (...) {
        const std::lock_guard lock(d_mutex);
        if (!d_failure) {
            d_failure = std::current_exception();
        }
    }
}

void ThreadPool::serve(size_t worker)
{
    uint64_t seen = 0;
    while (true) {
        poll_briefly([&] { return d_loops_opened != seen; });
        std::unique_lock lock(d_mutex);
        d_loop_opened.wait(lock, [&] { return d_stopping || d_loops_opened != seen; });
        if (d_stopping) {
            return;
        }
        take_background(lock, worker); // Its indices are the larger, so they come first
        seen = d_loops_opened;
        const Loop loop = d_loop;
        if (loop.count == 0) {
            continue;
        }
        ++d_busy_helpers;
        lock.unlock();
        take_indices(loop, worker);
        lock.lock();
        if (--d_busy_helpers == 0) {
            d_helpers_left.notify_one();
        }
    }
}

} // namespace gr::otfs_isac::dsp
