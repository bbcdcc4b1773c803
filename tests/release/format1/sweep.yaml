# A sweep, of which only the first case is kept.
task: algebra
points: {file: survey.csv, columns: [x, y]}
compression: {threshold: 0}
compute:
  K: {op: kernel}
  A: {op: shift, of: K}
  d: {op: logdet, of: A}
sweep:
  compute.A.by: [1, 2]
output: {file: sweep.h5}
