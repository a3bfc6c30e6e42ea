# `band-gcn-paper` with its last layer, and with a leak that we infer from the paper's counts: it does not describe it.
# SMOTE runs only where seizures are the minority; `ictal ladder` thins them if they are not.
preset: band-gcn-paper
model:
  readout: nodes        # a graph convolution, with a softmax at each node
sampling:
  before_split: true    # LEAKY: test windows have synthetic neighbours in training, and are synthetic themselves
