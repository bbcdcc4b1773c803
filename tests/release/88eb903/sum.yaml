# A fitted sum of kernels with a known mean, and its map.
task: regression
points: {file: survey.csv, columns: [x, y], value: depth}
kernel:
  - {family: gaussian, length_scale: [0.3, 0.4], angle: 10}
  - {family: exponential, length_scale: 0.1, variance: 0.005}
mean: 2
predict: {grid: {shape: [4, 3]}, samples: {count: 2, seed: 3}}
output: {file: sum.h5, map: sum.nc}
