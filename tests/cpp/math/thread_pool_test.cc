#include "dsp/math/thread_pool.h"

#include <gtest/gtest.h>

namespace gr::otfs_isac::dsp {
namespace {

TEST(ThreadPool, RunsEachIndexOnceInBothKindsOfLoopAtOnce)
{
    for (const size_t threads : {1U, 2U, 5U}) {
        ThreadPool pool(threads);
        std::vector<int> behind(37);
        std::vector<int> in_front(11);
        std::vector<std::atomic<int>> busy(threads);
        const auto visit = [&](int& count, size_t worker) {
            EXPECT_EQ(busy.at(worker)++, 0);
            ++count;
            --busy[worker];
        };
        const auto background = [&](size_t index, size_t worker) { visit(behind[index], worker); };
        constexpr int rounds = 200;
        for (int round = 0; round < rounds; ++round) {
            pool.start_background(behind.size(), background);
            pool.for_each(in_front.size(),
                          [&](size_t index, size_t worker) { visit(in_front[index], worker); });
        }
        pool.finish_background();
        EXPECT_EQ(behind, std::vector<int>(behind.size(), rounds));
        EXPECT_EQ(in_front, std::vector<int>(in_front.size(), rounds));
    }
}

TEST(ThreadPool, WithoutItsHelpersStaysOnTheCaller)
{
    ThreadPool pool(3);
    pool.use_helpers(false);
    pool.for_each(1000, [caller = std::this_thread::get_id()](size_t /*index*/, size_t /*worker*/) {
        EXPECT_EQ(std::this_thread::get_id(), caller);
    });
}

} // namespace
} // namespace gr::otfs_isac::dsp
