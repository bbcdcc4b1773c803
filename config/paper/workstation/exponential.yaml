# The exponential on points of a surface, on K's pattern and on the a priori one.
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
  E: {op: exp, of: K}
sweep:
  - points.subsample.count: [5000, 10000, 50000, 100000, 134345]
  - compute.E.pattern: [a-priori]
    points.subsample.count: [5000, 10000, 50000]
output: {file: exponential.h5}
