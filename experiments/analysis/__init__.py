"""From a fitted model to a decision: its error, its intervals, its page and its query."""
