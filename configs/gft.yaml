# Raw signal, wavelets or the graph Fourier transform, with four classical classifiers: 20 models.
# Bonn and NSC-ND have no patient ids, so on them the folds are shuffled.
threshold: 0.5
features:
  kind: transforms
  window_s: 2           # for continuous EEG; a segment is one window
model:
  kind: classical
  inputs: [raw, dwt, dwt-pca, gft, gft-pca]
  classifiers: [lr, xgboost, svm, knn]
validation_fraction: 0  # nothing is stopped early or tuned
sampling:
  background_ratio: 4
  max_seizure_windows: 100  # per patient; a window has thousands of values
  oversample: none
