# Stores a small kernel matrix on both patterns, for a picture.
task: algebra
points:
  generate: {distribution: uniform, count: 4000, dimension: 2, seed: 1}
compression: {vanishing_moments: 4, eta: 1.25, threshold: 1.0e-5}
compute:
  K: {op: kernel, family: exponential, length_scale: 1.0, variance: 1/N}
sweep:
  compression.threshold: [0, 1.0e-5]
output: {file: pattern.h5, matrices: [K]}
