# A fitted model in space and time, with dates.
task: regression
points: {file: survey.csv, columns: [x, y], time: day, value: zinc}
kernel: {family: matern, smoothness: 1.5}
predict: {file: sites.csv}
output: {file: time.h5}
