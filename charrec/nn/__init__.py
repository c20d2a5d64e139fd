"""General learning algorithms as PyTorch modules. Nothing here knows of characters."""

from charrec.nn.art1 import ART1, complement_code
from charrec.nn.genetic import GeneticSearch
from charrec.nn.som import SOM
from charrec.runtime import keep_freed_memory

__all__ = ["ART1", "SOM", "GeneticSearch", "complement_code"]

keep_freed_memory()  # everything here, and every recogniser, works through chunks of a few megabytes
