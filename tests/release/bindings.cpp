// Structured bindings of the structs that have grown, as a released program may have them.

#include "samplet/io/read.hpp"
#include "samplet/models/gaussian_process.hpp"

int main() {
  samplet::Covariance covariance{.variance = 2};
  auto& [family, smoothness, length_scale, variance, angle] = covariance;
  angle = 30;
  const samplet::Model model{{covariance}, 0.5};
  const auto& [kernel, noise, trend, known_mean, geometry] = model;
  const auto [column, required] = samplet::Field{"depth", false};
  auto [points, fields, normals, lines, unit, axes, rows] = samplet::PointData{.total_rows = 7};
  const auto [fits_variance, fits_length, fits_noise, fits_smoothness, fits_angle, iterations,
              on_step, resume] = samplet::FitOptions{.max_iterations = 9};
  const bool agree = variance == 2 && kernel[0].angle == 30 && &noise == &model.noise &&
                     column == samplet::Column("depth") && !required && rows == 7 &&
                     iterations == 9;
  return agree ? 0 : 1;
}
