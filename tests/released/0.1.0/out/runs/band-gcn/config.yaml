format: 1
name: band-gcn
seed: 0
protocol: leave-one-patient-out
folds: 5
repeats: 1
validation_fraction: 0.2
threshold: balanced_accuracy
channels: [FP1-F7, F7-T7]
bands: [theta]
band_edges: {}
source:
  layout: auto
  patients: null
  same_person: {}
  seizure_texts: [seizure, sz, seiz, ictal]
  all_reviewed: false
  max_missing: 0.25
  endpoint_url: null
  profile: null
features: {window_s: 6.0, step_s: null, kind: bands}
model: {kind: gcn, hidden: 4, layers: 2, log_amplitudes: true, across_chains: true}
sampling: {background_ratio: 9.0, neighbours: 2, max_seizure_windows: 2000, oversample: smote,
  perturbed: false}
train: {epochs: 3, patience: 4, learning_rate: 0.01, batch_size: 16, optimizer: adam,
  weight_decay: 0.0, schedule: constant, loss: cross-entropy, focal_gamma: 2.0, refit: false,
  workers: 1, gpu_share: 0.25, checkpoint_s: 60.0}
search: []
selection: {in_folds: false, max_channels: null}
events: {false_alarms_per_day: null, merge_s: 90.0}
