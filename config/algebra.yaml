# The arithmetic of samplet matrices, on points of a sphere. For your own points:
#   samplet run algebra.yaml --set 'points={file: /path/to/scan.ply, normalize: true}'
task: algebra
points:
  generate: {distribution: sphere, count: 5000, dimension: 3}
  normalize: true
compression: {vanishing_moments: 4, eta: 1.25, threshold: 1.0e-5}
compute:
  K:    {op: kernel, family: matern, smoothness: 0.5, length_scale: 0.5, variance: 1/N}
  Kp:   {op: perturb, of: K, amount: 0.1, seed: 1}
  S:    {op: add, of: [K, Kp], weights: [1, -2]}
  P:    {op: multiply, of: [K, Kp]}
  A:    {op: shift, of: K, by: 1.0e-4}
  ld:   {op: logdet, of: A}                        # these three share one factorisation
  Ainv: {op: inverse, of: A, method: supernodal}
  x:    {op: solve, of: A, vector: {generate: normal, seed: 1}}
  y:    {op: apply, of: A, vector: x}
output:
  file: algebra.h5
  matrices: [P]
