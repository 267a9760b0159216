"""Studies: scenario files, the batch runner, reports and the command line."""

import lazy_loader

# The exports are listed in __init__.pyi and load on first use, so `--help` does not wait for Mesa.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
