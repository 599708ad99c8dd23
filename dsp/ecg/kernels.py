"""How the detector's kernels are compiled.

Each stage keeps its state in one NumPy record, which a kernel receives as a bare pointer: that keeps short pushes
cheap. numba's cache watches only the file of the kernel itself, so after editing a helper or a constant in another
file, delete this package's `__pycache__`.
"""

from typing import Any, TypeAlias

from numba import njit
from numba.extending import register_jitable

Record: TypeAlias = Any  # one element of a structured array, as numba shows it: fields are attributes

_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}

kernel = njit(cache=True, nogil=True, **_OPTIONS)

# For a loop over the samples of a push. Its vector body and its scalar tail must round alike, or the result would
# depend on how the input was cut.
exact_helper = register_jitable(fastmath=False, **_OPTIONS)

# For the rest. Sums may be reordered, because their lengths do not depend on the cut.
helper = register_jitable(fastmath={"reassoc", "contract", "nsz"}, **_OPTIONS)
