"""The family's own keys of `info`: the totals so far, and the state in the user's units."""

from chancegym.core.arrays import Floats, Ints
from chancegym.core.jit import stepper
from chancegym.envs.kernel import FIRST_CONSTRAINT, Extra
from chancegym.envs.routing.columns import N_COLUMNS, N_VEHICLE_COLUMNS
from chancegym.envs.routing.day import (
    CLOCK,
    DRIVEN,
    N_KNOWN,
    N_MISSED,
    N_SERVED,
    REQUEST,
    VEHICLE,
    Day,
    Model,
)
from chancegym.envs.routing.problem import Problem

# The places of `extras` in a report, which has no chance constraint.
REPAIR, _SERVED, _MISSED, _DISTANCE, _TIME, _REQUEST, _VEHICLE, _TABLES = range(
    FIRST_CONSTRAINT, FIRST_CONSTRAINT + 8
)


def extras(problem: Problem) -> tuple[Extra, ...]:
    """Return the keys, in the order of a report."""
    return (
        Extra("repair"),
        Extra("served", dtype=int),
        Extra("missed", dtype=int),
        Extra("distance"),
        Extra("time"),
        Extra("request", dtype=int),
        Extra("vehicle", dtype=int),
        Extra("vehicles", (problem.n_vehicles, N_VEHICLE_COLUMNS)),
        Extra("customers", (1 + problem.n_slots, N_COLUMNS)),
    )


@stepper
def write_info(model: Model, day: Day, report: Floats) -> None:
    """Write all but `repair`. The rows of those who have not called stay zero."""
    now = day.now
    report[_SERVED], report[_MISSED] = now[N_SERVED], now[N_MISSED]
    report[_DISTANCE] = now[DRIVEN] / model.calls.per_distance
    report[_TIME] = now[CLOCK] / model.calls.per_time
    report[_REQUEST], report[_VEHICLE] = now[REQUEST], now[VEHICLE]
    customers = _TABLES + day.vehicles.size
    _in_units(day.vehicles, model.per_vehicle_column, report[_TABLES:])
    _in_units(day.customers[: now[N_KNOWN]], model.per_customer_column, report[customers:])


@stepper
def _in_units(table: Ints, per_column: Floats, out: Floats) -> None:
    width = len(per_column)
    for row in range(len(table)):
        for column in range(width):
            out[row * width + column] = table[row, column] / per_column[column]
