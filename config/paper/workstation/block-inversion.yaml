# What block inversion saves and costs, in 3D. Level 0 is the exact selected inverse.
task: algebra
points:
  generate: {distribution: uniform, count: 20000, dimension: 3, seed: 1}
compression: {vanishing_moments: 4, eta: 1.25, threshold: 1.0e-5}
compute:
  K: {op: kernel, family: exponential, length_scale: 1.0, variance: 1/N}
  A: {op: shift, of: K, by: 1.0e-3}
  B: {op: inverse, of: A, method: block, levels: 1, engine: supernodal}
sweep:
  compute.B.levels: [0, 1, 2, 3]
output: {file: block-inversion.h5}
