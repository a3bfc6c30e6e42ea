# One-dimensional U-Nets with attention, on the signal. They take any subset of the channels.
# Four small ones train on two cores, and suit few patients. For a GPU and hundreds of hours, start from one large one:
#   model.views=[waveform] model.smooth_s=0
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
  views: [waveform, spectrum, change, rhythm]   # one U-Net for each; their log odds are averaged
  smooth_s: 4
  width: 16
  layers: 2
  crop_s: 32
  augment:
    gain: 4                  # hospitals differ this much in amplitude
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
  epochs: 16
  patience: null
  gpu_share: 1
