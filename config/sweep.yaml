# How the error of the selected inverse depends on N and on the shift. Each case is saved once it is
# done, and a second run skips it.
task: algebra
points:
  generate: {distribution: uniform, dimension: 2}
compute:
  K:    {op: kernel, family: exponential, variance: 1/N}
  A:    {op: shift, of: K}
  Ainv: {op: inverse, of: A, method: supernodal}
sweep:
  points.generate.count: [2000, 4000, 8000]
  compute.A.by: [1.0e-4, 1.0e-2]
output:
  file: sweep.h5
