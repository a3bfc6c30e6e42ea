# Empirical mode decomposition with progressive channel selection, repeated inside each fold.
protocol: patient-k-fold
validation_fraction: 0.25  # with 5 folds, the paper's 60/20/20
channels: 22
features:
  kind: emd
  window_s: 10
  step_s: 3
model:
  kind: flat
  classifier: cnn-50       # or nn-10, nn-50, cnn-10
selection:
  in_folds: true
  max_channels: null
sampling:
  max_seizure_windows: 300
train:
  learning_rate: 0.001
  batch_size: 128
  epochs: 20
  patience: 3
