"""Finite elements for ensembles of thermostatically controlled loads.

Names load on first use, so that `import tclfem` and `tclfem --help` cost next to nothing.
"""

import lazy_loader

__version__ = "0.2.0"

# The one export list is in __init__.pyi, where type checkers and editors read it too.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
