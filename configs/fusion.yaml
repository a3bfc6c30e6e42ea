# Graph networks and trees over all bands, relative to the recording's own background.
# It shares band-gcn's Parquet. It ranks windows well, but reads absolute microvolts: to deploy, see rhythm.
model:
  kind: fusion
sampling:
  oversample: none
train:
  optimizer: adamw
  learning_rate: 0.003
  weight_decay: 0.05
  schedule: cosine
  batch_size: 128
  epochs: 8
  patience: null
  refit: true  # like the final model, each fold's model is finally trained on its validation patients too
