"""How fast charrec is beside its peers, a file for each kind of work."""
