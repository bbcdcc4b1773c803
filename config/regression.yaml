# From a table of measurements to a map, as in docs/regression-tutorial.md:
#   scripts/make_survey.py survey && cp config/regression.yaml survey/
#   samplet run survey/regression.yaml && scripts/plot_map.py survey/map.h5
task: regression
points: {file: survey.csv, columns: [x, y], value: depth}
kernel: auto
mean: linear
predict:
  grid: {shape: [241, 161], lower: [0, 0], upper: [60, 40]}
  samples: {count: 2, seed: 1}
leave_one_out: true
output: {file: map.h5}
