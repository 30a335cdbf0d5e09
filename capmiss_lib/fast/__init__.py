"""Speed-ups. None changes a result, and the tests hold each to the plain solver of `core`.

- `batch` and `batch_solver` evaluate and climb ℓ at many points at once.
- `search` attaches those to one fit, and `warm_starts` to the fits of many surveys.
- `sparse` holds A as a sparse matrix, for surveys with hundreds of cells.
- `cost` refuses a search that would take hours.
"""
