"""Plan the cells, execute them, and store what they give."""
