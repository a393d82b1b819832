"""How a release file marks the values that are filled in at run time."""

import re

PLACEHOLDER = re.compile(r"\$\{(\w+)\}")
