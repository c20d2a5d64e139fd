"""`python -m charrec` is the same as the `charrec` command."""

import sys

from charrec.cli import main

sys.exit(main())
