# EEGNet-8,2 (Lawhern et al. 2018), the usual baseline on the signal. Each second is scored in the 4 s around it.
# This size trains on two cores. For a GPU and hundreds of hours, start from the paper's rate and a wider network:
#   features.rate_hz=128 model.filters=16 model.depth=4 train.batch_size=512 train.epochs=200
protocol: patient-k-fold
threshold: f1
events:
  false_alarms_per_day: 10
  smooth_windows: 5
  min_duration_s: 8
features:
  kind: signal
  rate_hz: 64
  window_s: 1
model:
  kind: eegnet
  crop_s: 4
  augment:
    noise: null              # a folder of recorded muscle, motion and ECG; without one, no noise is added
sampling:
  oversample: none
  background_ratio: 1
  max_seizure_windows: 500   # seconds, so that no patient's seizures outweigh the others'
  least_background_s: 40     # patients without seizures are sampled too
train:
  optimizer: adamw
  learning_rate: 0.003
  weight_decay: 0.01
  schedule: cosine
  batch_size: 64
  epochs: 60
  patience: null
  gpu_share: 1
