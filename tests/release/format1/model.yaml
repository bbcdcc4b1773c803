# A fitted model with its predictions.
task: regression
points: {file: survey.csv, columns: [x, y], value: depth}
kernel:
  - {family: matern, smoothness: 1.5, length_scale: [0.6, 0.3], angle: 30, variance: 1}
  - {family: gaussian, length_scale: 0.1, variance: 0.1}
noise: 0.01
mean: linear
fit: [variance, noise]
predict: {grid: {shape: [5, 4]}}
output: {file: model.h5}
