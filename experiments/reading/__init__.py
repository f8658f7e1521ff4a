"""The one reader of tables: bytes -> a grid of cells -> a header and a body -> typed columns."""
