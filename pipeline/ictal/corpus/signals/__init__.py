"""Reading samples: file formats, montages and signal quality."""
