"""The `tclfem` command: parses, calls, prints.

Modules here import the numerical layers inside their functions, so that `--help` is instant and
the BLAS thread count is settled before numpy loads.
"""

from tclfem.cli.app import main

__all__ = ["main"]
