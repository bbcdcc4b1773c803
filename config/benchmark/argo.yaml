# Fits 32,436 ocean temperatures on the sphere with their day as the time, and maps one day.
# Data: the Argo programme's floats of 2016. docs/data.md gives the source.
task: regression
points: {file: argo2016.csv, columns: [lon, lat], value: temp100, time: day, geometry: lonlat}
kernel: {family: matern, smoothness: 0.5}
predict: {grid: {shape: [72, 30], time: 736375}}
output: {file: argo.h5}
