"""Speed-ups. The tests hold each to the plain solver of `core`. Only `focus` approximates.

- `batch` and `batch_solver` evaluate and climb ℓ at many points at once.
- `search` attaches those to one fit, and `warm_starts` to the fits of many surveys.
- `sparse` holds A as a sparse matrix, for surveys with hundreds of cells.
- `averaged_limit` and `focus` find the intervals of single surveys under a shared model.
- `cost` refuses a search that would take hours.
"""
