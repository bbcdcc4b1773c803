# A fitted model of the values' logarithm.
task: regression
points: {file: survey.csv, columns: [x, y], value: zinc}
transform: log
kernel: {family: matern, smoothness: 2.5}
predict: {grid: {shape: [4, 3]}}
output: {file: log.h5}
