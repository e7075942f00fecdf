#include "dsp/radar/search/cfar.h"

#include "random_samples.h"

#include <gtest/gtest.h>

namespace gr::otfs_isac::dsp {
namespace {

CellGrid square_grid(size_t side)
{
    CellGrid grid;
    grid.rows = grid.columns = side;
    return grid;
}

TEST(Cfar, TheThresholdIsTheTextbooksForOneLook)
{
    for (const double cells : {8.0, 100.0, 2000.0}) {
        const double expected = cells * (std::pow(1e-6, -1 / cells) - 1);
        EXPECT_NEAR(cell_threshold(1e-6, 1, cells) / expected, 1, 1e-3);
    }
}

TEST(Cfar, FalseAlarmsComeAtTheSetRate)
{
    const CellGrid grid = square_grid(200);
    const auto noise = random_samples(grid.cells());
    const auto power_at = [&](Cell cell) {
        return std::norm(noise[cell.row * grid.columns + cell.column]);
    };
    for (const CfarKind kind : {CfarKind::cell_averaging, CfarKind::ordered_statistic}) {
        Cfar cfar({kind, 1, 3}, grid);
        double alarms = 0;
        for (size_t index = 0; index < grid.cells(); ++index) {
            const Cell cell{index / grid.columns, index % grid.columns};
            const Floor floor = cfar.floor(grid, cell, 1, power_at);
            alarms += power_at(cell) > floor.level * cell_threshold(0.01, 1, floor.cells);
        }
        EXPECT_NEAR(alarms / (0.01 * double(grid.cells())), 1, 0.2); // Four deviations
    }
}

TEST(Cfar, TheGuardAndTheOrderedStatisticKeepANeighbourOutOfTheFloor)
{
    const CellGrid grid = square_grid(21);
    const auto level = [&](CfarKind kind, size_t guard_cells) {
        const auto power_at = [](Cell cell) {
            return cell.row == 10 && cell.column == 12 ? 1e4F : 1.0F;
        };
        return Cfar({kind, guard_cells, 4}, grid).floor(grid, {10, 10}, 1, power_at).level;
    };
    EXPECT_GT(level(CfarKind::cell_averaging, 1), 50);
    EXPECT_NEAR(level(CfarKind::cell_averaging, 2), 1, 1e-6);
    EXPECT_LT(level(CfarKind::ordered_statistic, 1), 2);
}

} // namespace
} // namespace gr::otfs_isac::dsp
