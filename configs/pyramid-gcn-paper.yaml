# The pyramid GCN as we infer that it was run. The paper describes no split, but its figures need more seizure windows
# than the recordings have. LEAKY: windows overlap, and are copied and oversampled, before they are shuffled into folds.
preset: pyramid-gcn
protocol: shuffled
folds: 5
features:
  step_s: 2
model:
  log_amplitudes: false
sampling:
  before_split: true
  balanced: true
