"""What charrec asks of a GPU, found on a simulated one."""
