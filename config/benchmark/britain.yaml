# Fits 541,508 magnetic readings along flight lines on the sphere, and maps them.
# Data: the aeromagnetic survey of Britain. Contains British Geological Survey materials, UKRI 2021.
task: regression
points:
  file: britain-magnetic.csv.gz
  columns: [longitude, latitude]
  value: total_field_anomaly_nt
  geometry: lonlat
kernel: {family: matern, smoothness: 0.5}
predict: {grid: {shape: [1000, 1000]}}
output: {file: britain.h5}
