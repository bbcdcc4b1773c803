// A kernel of your own, with parameters that get fitted.
//
// This is Paciorek's exponential kernel in the plane. Its length scale grows from west to east, so
// the field is rough on one side and smooth on the other.

#include <cmath>
#include <cstdio>
#include <memory>

#include "samplet/models/fitting.hpp"
#include "samplet/parallel/runtime.hpp"

using namespace samplet;

class GrowingLength : public CovarianceFunction {
 public:
  std::string name() const override { return "growing length"; }

  // The units let the fit find starts and bounds in the data.
  KernelParameters parameters() const override {
    return {{"variance", unknown, ParameterUnit::squared_value},
            {"length", unknown, ParameterUnit::length},
            KernelParameter("growth", unknown).set_bounds(-8, 8)};
  }

  Kernel kernel(const KernelParameters& parameters) const override {
    return Kernel(
        [variance = parameters["variance"], length = parameters["length"],
         growth = parameters["growth"]](const PointBlock& x, const PointBlock& y, double* out) {
          const auto length_at = [&](double east) { return length * std::exp(growth * east); };
          std::vector<double> lengths(y.count);
          for (int j = 0; j < y.count; ++j) lengths[j] = length_at(y(j, 0));
          for (int i = 0; i < x.count; ++i) {
            const double own = length_at(x(i, 0));
            for (int j = 0; j < y.count; ++j) {
              const double square = (own * own + lengths[j] * lengths[j]) / 2;
              const double apart = std::pow(x(i, 0) - y(j, 0), 2) + std::pow(x(i, 1) - y(j, 1), 2);
              *out++ = variance * own * lengths[j] / square * std::exp(-std::sqrt(apart / square));
            }
          }
        });
  }
};

int main() {
  const Runtime runtime;
  MPI_Comm comm = MPI_COMM_WORLD;
  const Summand kernel(std::make_shared<GrowingLength>());

  // One observation with a huge noise says nothing, so a sample is a draw from the prior.
  Summand truth = kernel;
  truth.set("variance", 2).set("length", 0.02).set("growth", 3);
  const Points one = generate_points(comm, {.count = 1});
  GaussianProcess prior(comm, {one, Vectors(one.rows(), 1)},
                        ProcessModel({truth}, 1e8).set_trend(Trend::known));
  const Points points = generate_points(comm, {.count = 2500, .seed = 2});
  const Observations data{points, prior.sample(points, 1)};

  const FittedModel fitted = fit_process(comm, data, ProcessModel({kernel}, 0), {.noise = false});
  GaussianProcess process(comm, data, fitted.model());
  const Prediction found = process.predict(Points({0.1, 0.5, 0.9, 0.5}, 2));

  int rank = 0;
  MPI_Comm_rank(comm, &rank);
  if (rank > 0) return 0;
  for (const ParameterEstimate& estimate : fitted.estimates()) {
    std::printf("%s: %.4f\n  its standard error: %.4f\n", estimate.name.c_str(), estimate.value,
                estimate.standard_error);
  }
  std::printf("standard deviation in the west: %.4f\n", found.deviation(0));
  std::printf("standard deviation in the east: %.4f\n", found.deviation(1));
}
