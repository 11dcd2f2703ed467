"""The arrivals that a CEC policy plans for: the option `forecast`, and what it is shown."""

import pkgutil
from typing import Any

import numpy as np

from chancegym.baselines.cec.task import ConvexTask, Forecast
from chancegym.core.arrays import Floats
from chancegym.core.errors import OptionError
from chancegym.core.options import refuse


def check_forecast(forecast: Any, task: ConvexTask) -> Forecast | str | None:
    """Return the option as a function, "mean" or None; "module:function" is imported."""
    if forecast is None or (isinstance(forecast, str) and forecast == "mean"):
        return forecast
    if not task.model.n_arrivals:
        raise refuse("forecast", forecast, "this problem has no arrivals to forecast")
    function = forecast
    if isinstance(forecast, str) and ":" in forecast:
        try:
            function = pkgutil.resolve_name(forecast)
        except (ImportError, AttributeError, ValueError) as error:
            raise refuse("forecast", forecast, f"it cannot be imported: {error}") from None
    if not callable(function):
        raise refuse("forecast", forecast, 'give a function, "module:function" or "mean"')
    checked: Forecast = function
    return checked


class Forecaster:
    """Keeps the arrivals seen up to one episode's present step, and forecasts the rest from them.

    Args:
        task: The episode's task.
        forecast: As from `check_forecast`.
        margin: The share by which every forecast is raised.
    """

    def __init__(
        self, task: ConvexTask, forecast: Forecast | str | None, margin: float = 0.0
    ) -> None:
        self._task, self._factor, logged = task, 1.0 + margin, task.logged
        self._function = forecast if callable(forecast) else None
        if forecast is None and logged is not None:
            self._function = logged.forecast
        # A step that the agent was not shown counts as its mean.
        means = task.model.mean_arrivals
        self._rows = np.vstack([means] if logged is None else [logged.past, means])
        self._first = len(self._rows) - len(means)

    @property
    def uses_means(self) -> bool:
        """Whether the forecast is the model's means, whatever is seen."""
        return self._function is None and self._factor == 1.0

    def see(self, step: int, arrivals: Floats) -> None:
        """Record a step's arrivals."""
        self._rows[self._first + step] = arrivals

    def after(self, step: int) -> Floats:
        """Return the arrivals expected after `step`, with a row for each step that is left.

        Raises:
            OptionError: The function's answer has another shape, or is not finite.
        """
        means = self._task.model.mean_arrivals[step + 1 :]
        if self._function is None or not len(means):
            return self._factor * means
        answer = self._function(self._rows[: self._first + step + 1].copy(), len(means))
        try:
            values = np.asarray(answer, np.float64)
        except (TypeError, ValueError):
            values = np.array(np.nan)
        if values.shape not in (means.shape, means.shape[1:]) or not np.isfinite(values).all():
            raise OptionError(
                f"forecast= returned {' '.join(repr(answer).split())[:80]}; it must return finite "
                f"numbers in shape {means.shape}, or {means.shape[1:]} for every step alike"
            )
        return np.maximum(
            self._factor * np.broadcast_to(values, means.shape), self._task.least_arrival
        )
