# The recipe of the model `scalp-1`: it is made to stay quiet. To deploy one, `ward` is better.
protocol: patient-k-fold
calibration_folds: 4        # operating points from everyone's out-of-fold scores; the four fits are averaged
threshold: f1
events:
  false_alarms_per_day: 8
  smooth_windows: 3
  min_duration_s: 8         # three windows; the loudest false alarms are brief bursts
features:
  kind: rhythm              # blind to gain, and to everything outside 1 to 26 Hz
  window_s: 4
  step_s: 2
  perturbed_copies: 3       # of each labelled recording, with made-up artefacts
model:
  kind: rhythm
sampling:
  perturbed: true
  oversample: none
  max_seizure_windows: 300  # ten minutes, so that no patient's seizures outweigh the others'
  least_background_s: 600   # people without seizures count too
train:
  optimizer: adamw
  learning_rate: 0.003
  weight_decay: 0.05
  schedule: cosine
  batch_size: 128
  epochs: 2
  patience: null
