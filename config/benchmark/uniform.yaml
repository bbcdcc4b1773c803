# Means and standard deviations for a made-up field on uniform points, in any dimension.
# `samplet-benchmark kriging` writes the two files and runs this.
task: regression
points: {file: uniform_train.csv, value: value}
kernel: {family: exponential, variance: 1, length_scale: 0.2}
noise: 0.01
mean: 0
predict: {file: uniform_test.csv}
output: {file: uniform.h5}
