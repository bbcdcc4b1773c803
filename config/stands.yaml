# The job of docs/survey-tutorial.md: a GeoTIFF, the means of stands, and a validation by blocks.
task: regression
points: {file: plots.csv, columns: [x, y], value: volume, crs: "EPSG:32633"}
kernel: {family: matern, smoothness: 1.5}
fit_method: reml
predict:
  grid: {shape: [160, 100], lower: [480025, 6650025], upper: [487975, 6654975]}
  zones: {file: stands.geojson}
  exceed: [250]
validate: {folds: 5, block: 1000}
output: {file: forest.h5, map: volume.tif, zones: stands.csv}
