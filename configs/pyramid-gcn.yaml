# Pyramid GCN: 1-, 2- and 4-hop branches over a distance graph, with pyramid pooling.
threshold: f1
bands: [1-4, 4-8, 8-13, 13-30, 30-50]
features:
  kind: welch
  window_s: 4
  perturbed_copies: 2
model:
  kind: pyramid-gcn
sampling:
  perturbed: true               # each of these three can be switched off: false, none, cross-entropy
  oversample: borderline-smote
train:
  loss: focal
  optimizer: adamw
  schedule: cosine
  learning_rate: 0.003
  weight_decay: 0.01
  batch_size: 128
  epochs: 15
  patience: 5
