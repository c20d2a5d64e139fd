"""This package holds general learning algorithms as PyTorch modules. Nothing in it knows of characters."""

from charrec.nn.art1 import ART1, complement_code
from charrec.nn.genetic import GeneticSearch
from charrec.nn.som import SOM

__all__ = ["ART1", "SOM", "GeneticSearch", "complement_code"]
