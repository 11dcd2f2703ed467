"""A catalogue from a table with a row for each product."""

import numpy as np

from chancegym.core.arrays import frozen
from chancegym.core.errors import DataError
from chancegym.core.tables import TableSource, read_table
from chancegym.core.tables.labels import keep_apart
from chancegym.envs.inventory.catalogue import MAX_PRODUCTS, MAX_RESOURCES, Catalogue
from chancegym.envs.stages import LARGEST

_DEMAND = ("mean_demand", "sigma")


def read_catalogue(source: TableSource) -> Catalogue:
    """Read `product`, `price` and `<resource>_use` columns, and any `mean_demand` and `sigma`."""
    try:
        # Asking for the demand first tells the products' sheet from a price list.
        table = read_table(source, ("product", "price", "mean_demand"), _DEMAND)
    except DataError:
        table = read_table(source, ("product", "price"), _DEMAND)
    table.check_units(*_DEMAND)
    uses = {f"{resource}_use": resource for resource in table.stems("use")}
    if not 0 < len(uses) <= MAX_RESOURCES or len(table) > MAX_PRODUCTS:
        raise DataError(
            f"{table.name} has {len(table):,} products and {len(uses):,} columns such as "
            f"steel_use; there must be 1 to {MAX_PRODUCTS} and 1 to {MAX_RESOURCES}"
        )
    products = table.labels("product")
    for row, product in enumerate(products):
        if product in products[:row]:
            raise table.error(row, "product", f"{product!r} is listed twice")
    keep_apart(products, table.name)
    amounts = {
        column: table.numbers(column, minimum=0, maximum=LARGEST, meaning="an amount")
        for column in ("price", *_DEMAND, *uses)
        if column in table
    }
    usage = frozen(np.column_stack([amounts.pop(column) for column in uses]))
    return Catalogue(tuple(products), tuple(uses.values()), usage, amounts)
