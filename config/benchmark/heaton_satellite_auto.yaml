# The satellite set again, with the kernel that the program chooses.
# Data: Heaton et al. (2019), "A Case Study Competition Among Methods for Analyzing Large Spatial
# Data", as CSV files with the columns lon, lat, temp. Say where they are with
#   --set points.file=/path/to/satellite_train.csv --set predict.file=/path/to/satellite_test.csv
task: regression
points: {file: satellite_train.csv, columns: [lon, lat], value: temp, geometry: cartesian}
kernel: auto
mean: linear
predict: {file: satellite_test.csv}
output: {file: heaton_satellite_auto.h5}
