#include "dsp/radar/objects/object_grouper.h"

#include <gtest/gtest.h>

#include <cmath>

namespace gr::otfs_isac::dsp {
namespace {

using Groups = std::vector<std::vector<size_t>>;

Detection at(double range_m, double velocity_mps, double angle_deg, double snr_db,
             double range_std_m = 0)
{
    Detection detection;
    detection.range_m = range_m;
    detection.velocity_mps = velocity_mps;
    detection.angle_deg = angle_deg;
    detection.snr_db = snr_db;
    detection.range_std_m = range_std_m;
    return detection;
}

Groups groups(const std::vector<Detection>& detections, double size_m = 1, double speed_mps = 4)
{
    RadarSettings settings;
    settings.object_size_m = size_m;
    settings.object_speed_mps = speed_mps;
    ObjectGrouper grouper(settings);
    std::vector<Object> objects;
    grouper.group(detections, objects);
    Groups result;
    for (const Object& object : objects) {
        result.emplace_back(object.detections.begin(), object.detections.end());
    }
    return result;
}

TEST(ObjectGrouper, PartsMustBeCloseInPositionAndInVelocity)
{
    EXPECT_EQ(groups({}), Groups{});
    EXPECT_EQ(groups({at(20, 1, 0, 0), at(20.9, 4.9, 0, -3)}), (Groups{{0, 1}}));
    EXPECT_EQ(groups({at(20, 1, 0, 0), at(21.1, 1, 0, -3)}), (Groups{{0}, {1}}));
    EXPECT_EQ(groups({at(20, 1, 0, 0), at(20, 5.1, 0, -3)}), (Groups{{0}, {1}}));
    // Five degrees are 0.87 m at 10 m, and twice that at 20 m.
    EXPECT_EQ(groups({at(10, 1, 60, 0), at(10, 1, 65, -3)}), (Groups{{0, 1}}));
    EXPECT_EQ(groups({at(20, 1, 60, 0), at(20, 1, 65, -3)}), (Groups{{0}, {1}}));
}

TEST(ObjectGrouper, ZeroGroupsNothing)
{
    const std::vector twins{at(20, 1, 0, 0, 1), at(20, 1, 0, 0, 1)};
    EXPECT_EQ(groups(twins, 0, 4), (Groups{{0}, {1}}));
    EXPECT_EQ(groups(twins, 1, 0), (Groups{{0}, {1}}));
}

TEST(ObjectGrouper, ASharpDetectionJoinsTwoButAVagueOneOnlyTheNearer)
{
    EXPECT_EQ(groups({at(20, 1, 0, 0), at(21.8, 1, 0, -1), at(20.9, 1, 0, -9)}),
              (Groups{{0, 1, 2}}));
    EXPECT_EQ(groups({at(20, 1, 0, 0), at(24, 1, 0, -9), at(22.2, 1, 0, -20, 1)}),
              (Groups{{0}, {1, 2}}));
}

TEST(ObjectGrouper, ObjectsAreRankedByAllTheirParts)
{
    EXPECT_EQ(groups({at(50, 1, 0, 1), at(20, 1, 0, 0), at(20, 2, 0, 0)}), (Groups{{1, 2}, {0}}));
}

TEST(ObjectGrouper, AnObjectIsItsPartsMeanByPowerOnOneLobe)
{
    std::vector detections{at(10, 1, 0, 10 * std::log10(3)), at(10.4, 3, 34.05, 0)};
    detections[0].angle_aliases_deg = {30};
    detections[1].angle_aliases_deg = {3.44}; // Sines of 0.56 and 0.06
    ObjectGrouper grouper{RadarSettings()};
    std::vector<Object> objects;
    grouper.group(detections, objects);
    ASSERT_EQ(objects.size(), 1U);
    EXPECT_NEAR(objects[0].snr_db, 10 * std::log10(4), 1e-9);
    EXPECT_NEAR(objects[0].range_m, 10.1, 1e-9);
    EXPECT_NEAR(objects[0].velocity_mps, 1.5, 1e-9);
    EXPECT_NEAR(objects[0].range_spread_m, 0.1 * std::sqrt(3), 1e-9);
    EXPECT_NEAR(objects[0].velocity_spread_mps, 0.5 * std::sqrt(3), 1e-9);
    EXPECT_NEAR(objects[0].angle_deg.value_or(0), 0.86, 0.01);
    EXPECT_NEAR(objects[0].angle_aliases_deg.at(0), 31.0, 0.01);
}

} // namespace
} // namespace gr::otfs_isac::dsp
