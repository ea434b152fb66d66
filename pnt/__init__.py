"""Position and time from recordings of Starlink's Ku-band downlink.

The names in `__all__` are the public API, and are listed in `__init__.pyi`. Everything else may
change. Each is imported on first use, so that the command line starts quickly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
