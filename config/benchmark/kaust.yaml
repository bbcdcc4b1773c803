# Means and standard deviations on a set of 90,000 points, with its true parameters.
# Data: the 2021 KAUST competition on spatial statistics (Huang et al., JABES 26), as CSV files
# with the columns x, y, value. docs/data.md gives the parameters of the other five sets.
task: regression
points: {file: nu0.6_exact_train.csv, columns: [x, y], value: value}
kernel: {family: matern, smoothness: 0.6, variance: 1.5, length_scale: 0.101655}
noise: 0
mean: 0
predict: {file: nu0.6_exact_test.csv}
output: {file: kaust.h5}
