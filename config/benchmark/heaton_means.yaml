# Means on the simulated set of 105,569 points, with its true parameters.
# Data: Heaton et al. (2019), "A Case Study Competition Among Methods for Analyzing Large Spatial
# Data", as CSV files with the columns lon, lat, temp. Say where they are with
#   --set points.file=/path/to/simulated_train.csv --set predict.file=/path/to/simulated_test.csv
task: regression
points: {file: simulated_train.csv, columns: [lon, lat], value: temp, geometry: cartesian}
kernel: {family: exponential, variance: 16.40771, length_scale: 1.3333333333333333}
noise: 0.05
mean: 44.49105
predict: {file: simulated_test.csv, std: false}
output: {file: heaton_means.h5}
