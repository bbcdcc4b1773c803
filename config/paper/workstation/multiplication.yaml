# The formatted product of K and a perturbed copy, in 2D and 3D.
task: algebra
points:
  generate: {distribution: uniform, count: 5000, dimension: 2, seed: 1}
compression: {vanishing_moments: 4, eta: 1.25, threshold: 1.0e-5}
compute:
  K: {op: kernel, family: exponential, length_scale: 1.0, variance: 1/N}
  Kp: {op: perturb, of: K, amount: 0.1, seed: 1}
  P: {op: multiply, of: [K, Kp]}
sweep:
  - points.generate.dimension: [2]
    points.generate.count: [5000, 10000, 50000, 100000, 500000, 1000000]
  - points.generate.dimension: [3]
    points.generate.count: [5000, 10000, 50000, 100000]
output: {file: multiplication.h5}
