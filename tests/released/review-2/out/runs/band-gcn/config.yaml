format: 1
name: band-gcn
seed: 0
protocol: leave-one-patient-out
folds: 5
repeats: 1
validation_fraction: 0.2
calibration_folds: null
threshold: balanced_accuracy
channels: [FP1-F7, F7-T7]
bands: [theta]
band_edges: {}
source:
  layout: auto
  patients: null
  same_person: {}
  seizure_texts: [seizure, sz, seiz, ictal]
  start_texts: []
  end_texts: []
  background_texts: []
  encoding: null
  times: auto
  agreement: majority
  ignore: []
  all_reviewed: false
  max_missing: 0.25
  endpoint_url: null
  profile: null
  corpora: {}
features: {kind: bands, window_s: 6.0, step_s: null}
model: {kind: gcn, hidden: 4, layers: 2, log_amplitudes: true, across_chains: true}
sampling: {background_ratio: 9.0, neighbours: 2, max_seizure_windows: 2000, oversample: smote,
  perturbed: false, least_background_s: 0.0, hard_negatives: 0.0}
train: {epochs: 3, patience: 4, learning_rate: 0.01, batch_size: 16, optimizer: adam,
  weight_decay: 0.0, schedule: constant, loss: cross-entropy, focal_gamma: 2.0, refit: false,
  workers: 1, gpu_share: 0.25, checkpoint_s: 60.0, memory_gb: 4.0}
search: []
tune:
  ranges: {}
  trials: null
  searcher: random
  scheduler: none
  grace_epochs: 2
tracking: {tensorboard: true, mlflow: false}
selection: {in_folds: false, max_channels: null}
events: {false_alarms_per_day: null, merge_s: 90.0, smooth_windows: null, min_duration_s: null}
