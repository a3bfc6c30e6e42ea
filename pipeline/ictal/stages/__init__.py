"""The steps of the pipeline, and the only code that imports Ray.

`extract`, `evaluate`, `train`, `select`, `detect`, `status` and `inspect` plan without Ray or torch, and import the
`ray_*` modules only when there is work to do.
"""
