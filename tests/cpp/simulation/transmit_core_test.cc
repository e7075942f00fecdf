#include "dsp/simulation/usrp/transmit_core.h"

#include <gtest/gtest.h>

namespace gr::otfs_isac::dsp {
namespace {

constexpr int64_t packet = TransmitCore::packet_samples;

/// Feeds a ramp without end through one stall, and gives what went on the air.
std::vector<cf32> air_after_a_stall(double discard_speed, FaultLog& log)
{
    FaultSchedule faults({{Fault::underflow, 5000, 4000}}, {}, 1e6, Random(1));
    TransmitCore core(1, 4 * packet, discard_speed, faults, log);
    std::vector<cf32> air, buffer(packet);
    cf32* const samples = buffer.data();
    core.begin_burst(0);
    for (int64_t written = 0; air.size() < 40000;) {
        for (; core.room() >= packet; core.write(&samples, packet)) {
            std::generate(buffer.begin(), buffer.end(), [&] { return cf32(float(written++)); });
        }
        const int64_t count = core.play(&samples, true);
        air.insert(air.end(), buffer.begin(), buffer.begin() + count);
    }
    return air;
}

TEST(TransmitCore, RejoinsItsTimelineIfItDiscardsFasterThanItSends)
{
    FaultLog log(0, 1000, Random(1));
    const std::vector<cf32> air = air_after_a_stall(2, log);
    for (size_t position = 0; position < air.size(); ++position) {
        const bool is_silent = position >= 5000 && position < 5000 + 2 * 4000;
        ASSERT_EQ(air[position].real(), is_silent ? 0 : position);
    }
    EXPECT_EQ(log.history().at(0).samples, 8000);
    EXPECT_FALSE(log.next_report(4999));
}

TEST(TransmitCore, OtherwiseStaysSilentAndReportsEveryPacket)
{
    FaultLog log(0, 3, Random(1));
    const std::vector<cf32> air = air_after_a_stall(1, log);
    EXPECT_EQ(std::count(air.begin() + 5000, air.end(), cf32()), air.size() - 5000);
    int reports = 0;
    while (const auto report = log.next_report(INT64_MAX)) {
        reports += report->fault == Fault::late_packet;
    }
    EXPECT_EQ(reports, 3); // The queue has lost the older ones.
}

TEST(FaultSchedule, DrawsFaultsAtTheGivenRate)
{
    FaultSchedule faults({}, {0, 2, 0}, 1000, Random(1));
    int64_t position = 0;
    for (int count = 0; count < 2000; ++count) {
        position = faults.next_position(Fault::underflow);
        ASSERT_TRUE(faults.take_due(Fault::underflow, position));
    }
    EXPECT_NEAR(double(position), 1e6, 7e4); // Three deviations
    EXPECT_EQ(faults.next_position(Fault::overflow), INT64_MAX);
}

} // namespace
} // namespace gr::otfs_isac::dsp
