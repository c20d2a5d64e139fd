import sys

from charrec.cli import main

sys.exit(main())
