"""How rightly the presets read: the tables of docs/results.md, a file for each kind of data."""
