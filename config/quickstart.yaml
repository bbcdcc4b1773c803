# A first run, in a few seconds:  mpirun -n 2 samplet run quickstart.yaml
task: algebra
points:
  generate: {distribution: uniform, count: 4000, dimension: 2, seed: 1}
compute:
  K:    {op: kernel, family: exponential, length_scale: 1.0, variance: 1/N}
  KK:   {op: multiply, of: [K, K]}
  A:    {op: shift, of: K, by: 1.0e-4}
  ld:   {op: logdet, of: A}
  x:    {op: solve, of: A, vector: {generate: ones}}
  Ainv: {op: inverse, of: A}
output:
  file: quickstart.h5
  matrices: [K]
  basis: true
