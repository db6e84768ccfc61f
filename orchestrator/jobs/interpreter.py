"""How a job starts Python."""

import sys

# Without -P, a job would import from the working directory, which may hold another copy of geoeki.
PYTHON = (sys.executable, "-P")
