# One graph convolutional network for each frequency band, scored on patients that it has never seen.
protocol: leave-one-patient-out
channels: 18
bands: [delta, theta, alpha, low_beta, high_beta, broadband]
features:
  kind: bands
  window_s: 6
model:
  kind: gcn
  layers: 2
  hidden: 64
  log_amplitudes: true  # amplitudes span orders of magnitude between patients
sampling:
  background_ratio: 9
  oversample: smote     # only where seizures are the minority
train:
  learning_rate: 0.01
  epochs: 30            # at most; the validation patients stop it early
  patience: 4
