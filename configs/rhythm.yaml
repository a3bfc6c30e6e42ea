# The recipe of the model `scalp-1`, which aims at few false alarms. For deployment, `ward` is better.
protocol: patient-k-fold
calibration_folds: 4        # thresholds from all patients' out-of-fold scores; the four fits are averaged
threshold: f1
events:
  false_alarms_per_day: 8
  smooth_windows: 3
  min_duration_s: 8         # three windows; the highest-scoring false alarms are brief bursts
features:
  kind: rhythm              # independent of gain, and of everything outside 1 to 26 Hz
  window_s: 4
  step_s: 2
  perturbed_copies: 3       # of each labelled recording, with synthetic artefacts
model:
  kind: rhythm
sampling:
  perturbed: true
  oversample: none
  max_seizure_windows: 300  # ten minutes, so that no patient's seizures outweigh the others'
  least_background_s: 600   # patients without seizures are sampled too
train:
  optimizer: adamw
  learning_rate: 0.003
  weight_decay: 0.05
  schedule: cosine
  batch_size: 128
  epochs: 2
  patience: null
