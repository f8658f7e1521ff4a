"""From checked input to trees: sorting, growing, refitting, sampling and threads."""
