# Gradient-boosted trees on all bands' features, pooled over the channels. It shares band-gcn's Parquet.
model:
  kind: trees
sampling:
  oversample: none
train:
  refit: true  # a fold ends as the final model does: trained on its validation patients too
