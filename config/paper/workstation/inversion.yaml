# Selected inverses for three shifts, by the incomplete and the supernodal engine: in 2D on the
# thresholded and the a priori pattern (threshold 0), in 3D on the thresholded one.
# The shift does not change the work, so the longest cases take only one.
task: algebra
points:
  generate: {distribution: uniform, count: 5000, dimension: 2, seed: 1}
compression: {vanishing_moments: 4, eta: 1.25, threshold: 1.0e-5}
compute:
  K: {op: kernel, family: exponential, length_scale: 1.0, variance: 1/N}
  A: {op: shift, of: K, by: 1.0e-4}
  Ainv: {op: inverse, of: A, method: supernodal}
sweep:
  - points.generate.count: [5000, 10000, 50000, 100000]
    compute.Ainv.method: [incomplete, supernodal]
    compute.A.by: [1.0e-2, 1.0e-4, 1.0e-6]
  - points.generate.count: [500000, 1000000]
    compute.Ainv.method: [incomplete]
    compute.A.by: [1.0e-2, 1.0e-4, 1.0e-6]
  - points.generate.count: [500000, 1000000]
    compute.Ainv.method: [supernodal]
  - compression.threshold: [0]
    points.generate.count: [5000, 10000]
    compute.Ainv.method: [incomplete, supernodal]
    compute.A.by: [1.0e-2, 1.0e-4, 1.0e-6]
  - compression.threshold: [0]
    points.generate.count: [50000, 100000]
    compute.Ainv.method: [incomplete, supernodal]
  - points.generate.dimension: [3]
    points.generate.count: [5000, 10000, 20000]
    compute.Ainv.method: [incomplete, supernodal]
    compute.A.by: [1.0e-2, 1.0e-4, 1.0e-6]
  - points.generate.dimension: [3]
    points.generate.count: [50000, 100000]
    compute.Ainv.method: [incomplete]
  - points.generate.dimension: [3]
    points.generate.count: [50000]
    compute.Ainv.method: [supernodal]
output: {file: inversion.h5}
