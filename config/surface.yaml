# A closed mesh from a sparse sample of a torus. For a scan, put `file: scan.ply` under `points`.
task: surface
points:
  generate: {distribution: torus, count: 500, dimension: 3, seed: 1}
constraints: normals
grid: {shape: [48, 48, 24]}
std: true
output: {file: surface.h5, mesh: surface.ply}
