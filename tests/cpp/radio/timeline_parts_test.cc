#include "dsp/radio/burst_schedule.h"
#include "dsp/radio/frame_ledger.h"
#include "dsp/radio/receive_clock.h"
#include "dsp/radio/steps.h"
#include "dsp/radio/timeline.h"

#include <gtest/gtest.h>

namespace gr::otfs_isac::dsp {
namespace {

TimelineSettings settings(bool catches_up = false)
{
    TimelineSettings settings;
    settings.frame_samples = 100;
    settings.frames_per_dwell = 4;
    settings.hold_samples = 1000;
    settings.packet_samples = 10;
    settings.queue_samples = 200;
    settings.device_samples = 300;
    settings.restart_lead_samples = 51;
    settings.backlog_samples = 500;
    settings.catches_up = catches_up;
    return settings;
}

TEST(BurstSchedule, StartsAgainOnlyOnceTheLateBurstHasDrained)
{
    BurstSchedule bursts(settings());
    bursts.begin_burst(0);
    bursts.underflow(1000);
    bursts.underflow(1000);
    bursts.late_packet(1100);
    ASSERT_TRUE(bursts.wants_end());
    bursts.end_burst(1400);
    EXPECT_EQ(bursts.next_start(1400), 1652); // 1100 + 51 + 200 + 300, up to a multiple of 4
    bursts.begin_burst(1652);
    EXPECT_EQ(bursts.late_packet(1500).end, 1652);
    EXPECT_FALSE(bursts.wants_end());
    EXPECT_EQ(bursts.late_packet(1700).begin, 1652);
    EXPECT_TRUE(bursts.wants_end());
    EXPECT_EQ(bursts.counts().underflows, 1);
}

TEST(BurstSchedule, LeavesADeviceThatCatchesUpAloneUnlessItStaysLate)
{
    BurstSchedule bursts(settings(true));
    bursts.begin_burst(0);
    bursts.underflow(1000);
    bursts.late_packet(1050);
    EXPECT_EQ(bursts.late_packet(1250).begin, 1000);
    EXPECT_FALSE(bursts.wants_end());
    bursts.late_packet(1251);
    EXPECT_EQ(bursts.outage(), 1000);
}

FrameCounts read_all(FrameLedger& ledger, int64_t backlog_samples)
{
    for (int64_t position = 0; position < 800;) {
        position = ledger.judge(position, position + 33, backlog_samples, 8).end;
    }
    return ledger.counts();
}

TEST(FrameLedger, CountsEachLostFrameOnceAndGivesUpAMostlyLostDwell)
{
    FrameLedger ledger(settings(), {});
    ledger.lose(199, 201);
    ledger.lose(250, 260);
    ledger.lose(510, 720);
    EXPECT_EQ(read_all(ledger, 0).frames_damaged, 2 + 4);
}

TEST(FrameLedger, DropsWholeDwellsForAReaderThatIsBehind)
{
    FrameLedger ledger(settings(), {});
    const FrameCounts counts = read_all(ledger, 501);
    EXPECT_EQ(counts.dwells_dropped, 2);
    EXPECT_EQ(counts.frames_dropped, 8);
    EXPECT_EQ(counts.frames_damaged, 0);
}

TEST(ReceiveClock, BelievesNoTimeFromBeforeTheStart)
{
    using News = ReceiveClock::News;
    ReceiveClock clock(8);
    EXPECT_EQ(clock.tag(5, 0), News::stale);
    clock.expect(-100);
    EXPECT_EQ(clock.tag(-101, 0), News::stale);
    EXPECT_EQ(clock.tag(-98, 2), News::start);
    EXPECT_EQ(clock.delay_samples(), -0.25);
    clock.advance(200);
    EXPECT_EQ(clock.tag(102, 2), News::none);
    EXPECT_EQ(clock.tag(102, 3), News::jump);
    EXPECT_EQ(clock.tag(101, 3), News::backwards);
}

/// A run in which 3000 samples have been sent, 2900 received, and all but the hold read.
class RunningTimeline
{
public:
    explicit RunningTimeline(int64_t hold_samples) : timeline(holding(hold_samples))
    {
        int64_t unsent = 0;
        timeline.set_start_time({});
        timeline.begin_burst(unsent);
        timeline.send(nullptr, 3000, 1, 0);
        timeline.set_receive_time({});
        receive(2900);
        for (int64_t read = 0; read < 2900 - hold_samples;) {
            read += timeline.read(&d_stream, 3000).samples;
        }
    }

    void receive(int64_t count) { timeline.receive(&d_stream, count); }

    Timeline timeline;

private:
    static TimelineSettings holding(int64_t hold_samples)
    {
        TimelineSettings changed = settings(true);
        changed.hold_samples = hold_samples;
        changed.backlog_samples = changed.capacity_samples = 8000;
        return changed;
    }

    std::vector<cf32> d_samples = std::vector<cf32>(3000);
    cf32* d_stream = d_samples.data();
};

TEST(Timeline, CountsAnUnderflowThatIsReportedAfterTheHold)
{
    for (const int64_t hold_samples : {0, 1000}) {
        RunningTimeline run(hold_samples);
        run.timeline.report_underflow(DeviceTime{2500, 0});
        run.timeline.report_underflow(DeviceTime{2500, 0}); // The other channel's
        EXPECT_EQ(run.timeline.counts().unmarked_faults, hold_samples == 0 ? 1 : 0);
    }
}

TEST(Timeline, CountsAStallThatReachesBackPastTheHold)
{
    for (const int64_t hold_samples : {0, 1000}) {
        RunningTimeline run(hold_samples);
        run.receive(200);
        run.receive(200);
        EXPECT_TRUE(run.timeline.wants_restart());
        EXPECT_EQ(run.timeline.counts().unmarked_faults, hold_samples == 0 ? 1 : 0);
    }
}

TEST(Steps, GivesEachChangeOnceAndSaysWhatItHadNoRoomFor)
{
    Steps steps;
    steps.add(1, 0);
    EXPECT_EQ(steps.next_position(), INT64_MAX);
    for (int64_t position = 1; position <= 1024; ++position) {
        EXPECT_EQ(steps.add(position, double(position)), position);
    }
    EXPECT_EQ(steps.add(2000, -1), 1024);
    EXPECT_EQ(steps.take(7), 7);
    EXPECT_EQ(steps.take(7), std::nullopt);
    EXPECT_EQ(steps.take(2000), -1);
}

} // namespace
} // namespace gr::otfs_isac::dsp
