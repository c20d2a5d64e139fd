"""`python -m charrec.train` is the same as `charrec train`, in the form that torchrun takes."""

import sys

from charrec.commands.train import main

__all__ = ["main"]

if __name__ == "__main__":
    sys.exit(main())
