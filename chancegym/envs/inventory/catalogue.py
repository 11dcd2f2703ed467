"""Products, and the resources that each uses."""

from dataclasses import dataclass

from chancegym.core.arrays import Floats

MAX_PRODUCTS = 500
MAX_RESOURCES = 500


@dataclass(frozen=True, eq=False)
class Catalogue:
    """`usage` is product × resource. `columns` maps an option's name to a table's column for it."""

    products: tuple[str, ...]
    resources: tuple[str, ...]
    usage: Floats
    columns: dict[str, Floats]
