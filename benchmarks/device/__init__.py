"""This package measures what charrec would ask of a GPU, by running it on a simulated one."""
