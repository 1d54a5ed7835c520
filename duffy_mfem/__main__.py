"""Runs the duffy-mfem command as `python -m duffy_mfem`."""

import sys

from .cli import main

sys.exit(main())
