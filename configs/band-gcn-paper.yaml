# The per-band GCN as published. Windows are shuffled, so every test patient is also in training: the figures
# reproduce the paper's, and do not predict the accuracy on a new patient.
protocol: shuffled
folds: 5
repeats: 1              # the paper has 10
validation_fraction: 0
threshold: 0.5
channels: 23
bands: [delta, theta, alpha, low_beta, high_beta, broadband]
features:
  kind: bands
  window_s: 6
model:
  kind: gcn
  layers: 2
  hidden: 64
  log_amplitudes: false
sampling:
  background_ratio: 9
  oversample: smote
train:
  learning_rate: 0.01
  epochs: 500
  patience: null
  batch_size: null      # the full batch
