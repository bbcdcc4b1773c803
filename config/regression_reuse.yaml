# Predicts at the sites of a file with the model that regression.yaml fitted. The file has the value
# column, so the predictions are scored.
task: regression
points: {file: survey.csv, columns: [x, y], value: depth}
model: {file: map.h5}
predict: {file: held_back.csv}
output: {file: scores.h5, table: prediction.csv}
