# Kriging in samplet coordinates: the mean, and the covariance K_ZZ - K_ZX inv(A) K_XZ, at sites Z.
# The covariance is a small difference of large terms, so read its `kernel_error`.
task: algebra
points:
  generate: {distribution: uniform, count: 1500, dimension: 2, seed: 1}
compression: {tolerance: 1.0e-7, vanishing_moments: 5}
compute:
  Kxx: {op: kernel, family: exponential, length_scale: 0.3}
  Kzx:
    op: kernel
    family: exponential
    length_scale: 0.3
    rows:
      generate: {distribution: uniform, count: 2000, dimension: 2, seed: 2}
      vanishing_moments: 4
  Kzz: {op: kernel, family: exponential, length_scale: 0.3, rows: Kzx, columns: Kzx}
  A: {op: shift, of: Kxx, by: 0.1}
  y: {op: apply, of: Kxx, vector: {generate: normal}}
  weights: {op: solve, of: A, vector: y, exact: true}
  mean: {op: apply, of: Kzx, vector: weights}
  Ainv: {op: inverse, of: A, method: supernodal}
  Kxz: {op: transpose, of: Kzx}
  gain: {op: multiply, of: [Kzx, Ainv]}
  explained: {op: multiply, of: [gain, Kxz], pattern: Kzz}
  covariance: {op: add, of: [Kzz, explained], weights: [1, -1]}
  variance: {op: diagonal, of: covariance}
output: {file: posterior.h5}
