"""Speed-ups. None changes a result, and the tests hold each to the plain solver of `core`."""
