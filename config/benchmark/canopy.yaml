# Fits canopy heights along flight lines, with the tree cover as a covariate, and scores the lines
# that are held out. `samplet-benchmark canopy` writes the two files and runs this.
# Data: NASA Goddard's G-LiHT, and tree cover by Hansen et al. docs/data.md gives the source.
task: regression
points: {file: canopy_train.csv, columns: [x, y], value: FCH}
kernel: {family: exponential}
mean: {covariates: [PTC]}
predict: {file: canopy_test.csv}
output: {file: canopy.h5}
