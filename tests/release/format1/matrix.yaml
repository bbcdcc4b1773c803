# A stored matrix with its basis.
task: algebra
points: {file: survey.csv, columns: [x, y]}
compression: {vanishing_moments: 2, threshold: 1.0e-4}
compute:
  K: {op: kernel, family: exponential, length_scale: 0.5}
  A: {op: shift, of: K, by: 0.5}
  d: {op: logdet, of: A}
output: {file: matrix.h5, matrices: [A], basis: true}
