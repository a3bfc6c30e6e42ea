"""One module per annotation layout. Each has `read(tree, paths, settings)`, which returns its `Findings`."""
