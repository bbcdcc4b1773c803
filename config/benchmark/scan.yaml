# A scan with default settings. Say where it is with --set points.file=/path/to/scan.ply
task: surface
points: {file: scan.ply}
output: {file: scan.h5}
