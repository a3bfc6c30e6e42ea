# Gradient-boosted trees on all bands' features, pooled over the channels. It shares band-gcn's Parquet.
model:
  kind: trees
sampling:
  oversample: none
train:
  refit: true  # like the final model, each fold's model is finally trained on its validation patients too
