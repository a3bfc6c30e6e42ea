# A one-dimensional U-Net with attention, on the signal. It takes any subset of the channels.
# This size trains on two cores. For a GPU and hundreds of hours, start from:
#   features.rate_hz=256 model.width=64 model.layers=6 model.attention_s=8 model.crop_s=96
#   train.batch_size=64 train.epochs=100 train.learning_rate=0.001 sampling.background_ratio=4
protocol: patient-k-fold
threshold: f1
events:
  false_alarms_per_day: 10
  min_duration_s: 8
features:
  kind: signal
  rate_hz: 64
  window_s: 1                # a score for every second; 0.25 gives all four that the network makes
model:
  kind: unet
  width: 16
  layers: 2
  crop_s: 32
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
  weight_decay: 0.05
  schedule: cosine
  batch_size: 16
  epochs: 30
  patience: null
  gpu_share: 1
