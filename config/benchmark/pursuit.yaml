# Basis pursuit of the satellite temperatures, with a long and a short kernel.
# Data: Heaton et al. (2019), as a CSV file with the columns lon, lat, temp.
task: algebra
points: {file: satellite_train.csv, columns: [lon, lat]}
compute:
  K1: {op: kernel, family: exponential, length_scale: 1.0}
  K2: {op: kernel, smoothness: 1.5, length_scale: 0.03}
  p: {op: pursuit, of: [K1, K2], vector: {file: satellite_train.csv, column: temp}, weight: 30}
output: {file: pursuit.h5}
