#include "samplet/tasks/detail/run/task.hpp"

#include "samplet/tasks/detail/algebra/algebra_task.hpp"
#include "samplet/tasks/detail/regression/regression_task.hpp"
#include "samplet/tasks/detail/surface/surface_task.hpp"

namespace samplet::detail {

std::unique_ptr<Task> parse_task(const Config& root) {
  const std::map<std::string, std::unique_ptr<Task> (*)(const Config&)> tasks{
      {"algebra", parse_algebra_task},
      {"regression", parse_regression_task},
      {"surface", parse_surface_task},
  };
  return root.pick("task", tasks)(root);
}

}  // namespace samplet::detail
