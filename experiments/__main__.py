import sys
from pathlib import Path

from experiments.cli import main

if __name__ == "__main__":
    # `python -m` looks in the current folder first. The command and its workers look there last.
    if Path(sys.path[0]) == Path.cwd() and not sys.flags.safe_path:
        del sys.path[0]
    main()
