# The paper's implicit surface, at its size and with its kernel: 15,507 points of a scan, 240 on a
# sphere inside, 1,200 on a box outside, and a grid of 8 million nodes. Give a closed scan with
#   --set points.file=/path/to/igea.ply
task: surface
points:
  file: igea.ply
  subsample: {count: 15507, seed: 1}
  normalize: true
constraints: enclosing
kernel: {family: exponential, length_scale: 0.16666666666666666, variance: 1/N}
noise: 2.0e-5
grid: {shape: [200, 200, 200]}
std: true
output: {file: surface.h5, mesh: surface.ply}
