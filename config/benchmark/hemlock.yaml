# Fits the presence of eastern hemlock in Michigan's forest stands, and scores every fifth stand.
# `samplet-benchmark hemlock` writes the two files and runs this.
# Data: Lany, Zarnetske, Finley and McCullough (2019). docs/data.md gives the source.
task: regression
points: {file: hemlock_train.csv, columns: [x, y], value: present}
likelihood: bernoulli
kernel: {family: exponential}
predict: {file: hemlock_test.csv}
output: {file: hemlock.h5}
