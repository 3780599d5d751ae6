"""The material network: a very small learned cell of plastic units and equilibrium modes."""

from fe2x.runtime.libraries import import_apart

import_apart("torch")
