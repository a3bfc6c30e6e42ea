# The sequential GCN with a deep GRU as published. LEAKY: each patient's overlapping windows are shuffled into folds.
preset: sgcn-rnn
protocol: shuffled-per-patient
folds: 5
threshold: 0.5
model:
  learned_hops: true    # each hop has weights and a nonlinearity
  skip: true            # the last layer sees the graph part's output beside the GRU's
  layers: 4
  units: 256
  dropout: 0.4
  activation: leaky-relu
train:
  learning_rate: 0.005
