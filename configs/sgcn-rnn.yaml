# Sequential GCN with a deep GRU (Jibon et al. 2024), at a size that suits a CPU.
bands: [1-4, 4-8, 8-12, 13-24]
features:
  kind: sequence
  window_s: 1
  step_s: 0.5
model:
  kind: sgcn-rnn
  variants: [sgcn-rnn]  # add graph-only and gru-only for the ablations
  edge_threshold: 0.5   # a list, such as [0.3, 0.5, 0.7], sweeps it inside each fold
  context: 8
  layers: 2             # the paper's choice: 4 layers, 256 units, dropout 0.4, leaky-relu, rate 0.005
  units: 64
  dropout: 0.2
  activation: relu
sampling:
  background_ratio: 2   # there are 12 times as many windows as band-gcn has
  max_seizure_windows: 400
  oversample: none
train:
  learning_rate: 0.002
  batch_size: 128
  epochs: 10
  patience: 2
