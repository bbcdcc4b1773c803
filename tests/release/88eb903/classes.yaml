# A fitted model whose mean has classes.
task: regression
points: {file: survey.csv, columns: [x, y], value: zinc}
kernel: {family: exponential, length_scale: 0.4}
mean: {classes: [soil], trend: linear}
predict: {file: sites.csv}
leave_one_out: true
output: {file: classes.h5}
