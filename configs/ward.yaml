# The recipe of the model `default`, and the one to deploy from your own labels: `rhythm`, made for a ward's signal.
protocol: patient-k-fold
calibration_folds: 4        # thresholds from all patients' out-of-fold scores; the four fits are averaged
threshold: f1
events:
  false_alarms_per_day: 10
  smooth_windows: 3
  min_duration_s: 8         # three windows; the highest-scoring false alarms are brief bursts
features:
  kind: rhythm
  window_s: 4
  step_s: 2
  remove_ecg: true
  muscle: true              # the power from 29 to 45 Hz too
  perturbed_copies: 3       # of each labelled recording
  artefacts: ward           # in two of them: long and large ones, and dropped channels
  noise: null               # a folder of recorded muscle, motion and ECG; without one, all artefacts are synthetic
model:
  kind: rhythm
  extended: true            # adds muscle relative to EEG, and each rhythm relative to the patient's usual one
  long_seizures: true       # report the time that is rhythmic throughout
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
