"""What makes Duffy elements work inside a PyMFEM program: the collections and the patches.

Importing this package applies the patches, which are all listed in patches.py.
"""

from .patches import PATCHES
from .wrapping import apply

apply(PATCHES)
