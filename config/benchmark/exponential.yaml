# The exponential of a kernel matrix on 20,000 points of a scan.
task: algebra
points:
  file: igea.ply
  subsample: {count: 20000, seed: 1}
  normalize: true
compute:
  K: {op: kernel, family: exponential, length_scale: 0.5, variance: 1/N}
  E: {op: exp, of: K}
output: {file: exponential.h5}
