# The square root on points of a surface, with the paper's seven nodes.
# The largest count is that of the scan igea.ply.
# For a scan in place of the torus: --set points.generate= --set points.file=/path/to/scan.ply
task: algebra
points:
  generate: {distribution: torus, count: 250000, dimension: 3, seed: 1}
  subsample: {count: 5000, seed: 1}
  normalize: true
compression: {vanishing_moments: 4, eta: 1.25, threshold: 1.0e-5}
compute:
  K: {op: kernel, family: exponential, length_scale: 0.5, variance: 1/N}
  A: {op: shift, of: K, by: 1.0e-4}
  R: {op: power, of: A, exponent: 0.5, nodes: 7, method: supernodal}
sweep:
  - compute.R.method: [incomplete]
    points.subsample.count: [5000, 10000, 50000, 100000, 134345]
  - compute.R.method: [supernodal]
    points.subsample.count: [5000, 10000, 50000, 100000]
output: {file: square-root.h5}
