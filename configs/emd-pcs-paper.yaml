# EMD with progressive channel selection as published: four classifiers, each with its own channels.
# LEAKY: windows that share 70% of their samples are shuffled 60/20/20.
preset: emd-pcs
protocol: shuffled
folds: 5
model:
  classifier: cnn-50
  beside: [cnn-10, nn-50, nn-10]
selection:
  each_model: true
