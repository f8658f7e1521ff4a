"""The `pilot-bench` command. Its interface is the command line; no Python name here is public."""
