"""What every layer may use: errors, notices, files, text, YAML and tables of text."""
