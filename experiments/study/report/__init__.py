"""From stored cells to tables, statistics and figures. Nothing here reads data or fits."""
