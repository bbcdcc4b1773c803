#include "common/distributed.hpp"
#include "samplet/geometry/grid.hpp"

namespace {

using namespace samplet;
using namespace oracle;
using testing::ElementsAre;

TEST(Grid, NodesRunFromCornerToCornerWithXFastest) {
  const RegularGrid<> grid = grid_over({{1, -2, 7}, {2, 2, 9}}, {3, 2, 1});
  EXPECT_EQ(grid.count(), 6);
  const Points nodes = grid_nodes(MPI_COMM_WORLD, grid);
  EXPECT_THAT(gathered(nodes).values,
              ElementsAre(1, -2, 7, 1.5, -2, 7, 2, -2, 7, 1, 2, 7, 1.5, 2, 7, 2, 2, 7));
  const Extent extent = extent_of(MPI_COMM_WORLD, nodes);
  EXPECT_THAT(extent.lower, ElementsAre(1, -2, 7));
  EXPECT_THAT(extent.upper, ElementsAre(2, 2, 7));
  EXPECT_EQ(extent.longest_side(), 4);

  const VolumeGrid volume = grid.as<3>();
  EXPECT_THAT(volume.spacing, ElementsAre(0.5, 4, 1));
  EXPECT_EQ(volume.as().shape, grid.shape);
  EXPECT_THAT([&] { grid.as<2>(); }, throws<InputError>("number of axes"));
}

TEST(Grid, MistakesAreNamed) {
  const Extent flat{{0, 1}, {1, 1}};
  EXPECT_THAT(([&] { grid_over(flat, {2, 2}); }), throws<InputError>("on axis 2"));
  EXPECT_THAT(([&] { grid_over(flat, {2, 0}); }), throws<InputError>("at least 1 node"));
  EXPECT_THAT([&] { grid_over(flat, {2}); }, throws<InputError>("as many coordinates"));
  EXPECT_THAT([&] { grid_nodes(MPI_COMM_WORLD, {}); }, throws<InputError>("1 to 4 axes"));
}

}  // namespace
