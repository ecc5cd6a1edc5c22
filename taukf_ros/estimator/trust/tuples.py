"""Arithmetic and edits on tuples, which a belief can share with the one before it."""

from typing import TypeVar

from taukf_ros.models.transform import Vector

ZERO: Vector = (0.0, 0.0, 0.0)

_Item = TypeVar("_Item")


def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def plus(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


def replaced(items: tuple[_Item, ...], index: int, item: _Item) -> tuple[_Item, ...]:
    return (*items[:index], item, *items[index + 1 :])
