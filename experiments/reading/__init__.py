"""The one reader of tables, in three steps.

1. `formats` turns a file's bytes into a grid of cells.
2. `layout` finds the header and the data rows in that grid.
3. `columns` infers each column's type, and converts its cells.

`table.Table` runs them. The rules have versions: a saved model reads new files by the version that
read its training file, so a change of rules never changes its predictions.
"""
