"""Helpers that `experiments` shares. They import no other part of pilot, and so load fast."""
