"""Pictures of Inventory: supply against need, the products' demand, and the season ahead."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from chancegym.core.arrays import Floats, Info, Ints
from chancegym.envs.drawing import BLUE, GREEN, GREY, ORANGE, RED, SKY, text_bar
from chancegym.envs.inventory.problem import Problem
from chancegym.envs.stage_drawing import largest_rows, name_rows, stage_title


@dataclass(frozen=True, eq=False)
class Scene:
    """A moment of an episode. `orders` and `sales` are those of the step just played."""

    problem: Problem
    phases: Ints
    time: int
    stock: Floats
    orders: Floats
    demand: Floats
    sales: Floats
    info: Info

    def describe(self) -> str:
        problem, need = self.problem, self.demand @ self.problem.usage
        lines = [stage_title(self.time, len(self.phases), self.info)]
        width = max(map(len, problem.resources + problem.products))
        ceiling = problem.order_ceiling(self.demand)
        most = (self.stock + ceiling).max() or 1.0
        for j in largest_rows(problem.stock_unit):
            lines.append(
                f"{problem.resources[j]:{width}} "
                f"{text_bar(self.stock[j] / most, ceiling[j] / most)} stock "
                f"{self.stock[j]:.4g}, may order {ceiling[j]:.4g}, demand needs "
                f"{need[j]:.4g}; last ordered {self.orders[j]:.4g}"
            )
        lines += [
            f"{problem.products[i]:{width}} demand {self.demand[i]:.4g} at price "
            f"{problem.price[i]:g}; last sold {self.sales[i]:.4g}"
            for i in largest_rows(problem.demand_unit)
        ]
        return "\n".join(lines) + "\n"

    def draw(self, figure: Figure) -> None:
        problem = self.problem
        figure.suptitle(stage_title(self.time, len(self.phases), self.info))
        axes = figure.subplot_mosaic("ab;cc", height_ratios=(3, 1.2))
        resources, products, season = axes["a"], axes["b"], axes["c"]

        shown = largest_rows(problem.stock_unit)
        rows, stock = name_rows(resources, [problem.resources[j] for j in shown]), self.stock[shown]
        resources.barh(rows, stock, color=BLUE, label="stock")
        ceiling = problem.order_ceiling(self.demand)[shown]
        resources.barh(rows, ceiling, left=stock, color=SKY, label="largest order")
        need = (self.demand @ problem.usage)[shown]
        resources.vlines(need, rows - 0.45, rows + 0.45, color=RED, label="demand's need")
        resources.plot(stock + self.orders[shown], rows, "k.", label="stock + last order")
        resources.set(xlabel="units", title="Resources")

        shown = largest_rows(problem.demand_unit)
        rows = name_rows(products, [problem.products[i] for i in shown])
        products.barh(rows - 0.2, self.demand[shown], 0.4, color=ORANGE, label="demand")
        products.barh(rows + 0.2, self.sales[shown], 0.4, color=GREEN, label="last sales")
        products.set(xlabel="units", title="Products")

        worth = (problem.seasonal_demand @ problem.price)[self.phases]
        season.stairs(worth, np.arange(len(self.phases) + 1) + 0.5, fill=True, color=GREY)
        season.axvline(min(self.time + 1, len(self.phases) + 0.5), color="black")
        season.set(xlabel="step", ylabel="mean demand\n× price")
        figure.legend(loc="outside lower center", ncols=6)
