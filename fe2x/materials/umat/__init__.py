"""An Abaqus UMAT, compiled or from a shared library, as a material."""

from fe2x.materials.umat.material import umat_from_table

__all__ = ["umat_from_table"]
