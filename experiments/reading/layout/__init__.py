"""Find the table among the cells: its header, and the rows that hold data."""
