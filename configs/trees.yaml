# Gradient-boosted trees on all bands' features, pooled over the channels. It shares band-gcn's Parquet.
model:
  kind: trees
sampling:
  oversample: none
