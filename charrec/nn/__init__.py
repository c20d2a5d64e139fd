"""General learning algorithms as PyTorch modules. Nothing here knows of characters."""

from charrec.nn.som import SOM

__all__ = ["SOM"]
