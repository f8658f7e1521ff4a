"""Where a study gets its data sets: the registry, the cache, a mirror and downloads."""
