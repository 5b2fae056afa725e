"""American option prices, hedges and exercise decisions when volatility cannot be observed.

The public names are listed in `__init__.pyi`. Each is imported on its first use, so that the command
line starts at once.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = "0.1.0"
