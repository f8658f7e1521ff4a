"""The study's public Python names. `experiments` hands them out."""
