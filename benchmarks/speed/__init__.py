"""This package times charrec beside other libraries, with a module for each kind of work."""
