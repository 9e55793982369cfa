"""The solvers' inner loops, compiled by numba. Only a solve imports this module.

A sweep visits the settings depth first. Level k holds an operator with its top k qubits turned
from four Pauli coordinates into two outcomes, so level n is one setting's row. Settings with a
common prefix share the levels above, which makes a sweep cost a few operations an entry and keeps
its scratch space in the cache. The solver works on each row while it is there.
"""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from oasis_dfe.arrays import FloatArray

_Function = TypeVar("_Function", bound=Callable[..., object])


def _compiled(function: _Function) -> _Function:
    options = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder for the cache is writable.
        return cast(_Function, numba.njit(**options)(function))


@_compiled
def _descend(levels: FloatArray, factor: FloatArray, width: int, setting: int) -> FloatArray:
    """Bring the levels up to date for this setting, and return its row.

    The levels lie end to end, each half as long as the one before. `factor[u]` holds the Pauli
    coordinates of outcome 0 along axis u.
    """
    size, stride = width, 1
    while size < width * width:
        size *= 2
        if setting % (stride * len(factor)) or size == width * width:
            break
        stride *= len(factor)
    while size > width:
        start, part = len(levels) - 2 * size, size // 4
        axis = setting // stride % len(factor)
        fi, fx, fy, fz = factor[axis, 0], factor[axis, 1], factor[axis, 2], factor[axis, 3]
        i, x = levels[start:], levels[start + part :]
        y, z = levels[start + 2 * part :], levels[start + 3 * part :]
        below = levels[start + size :]
        for j in range(part):
            centre, swing = fi * i[j], fx * x[j] + fy * y[j] + fz * z[j]
            below[2 * j], below[2 * j + 1] = centre + swing, centre - swing
        size, stride = size // 2, stride // len(factor)
    return levels[-2 * width : -width]


@_compiled
def _ascend(levels: FloatArray, factor: FloatArray, width: int, setting: int) -> None:
    """The transpose of `_descend`: add this setting's row into the levels that it completes."""
    size = width
    while size < width * width:
        start, part = len(levels) - 4 * size, size // 2
        axis = setting % len(factor)
        below = levels[start + 2 * size :]
        if axis == 0:
            levels[start : start + 2 * size] = 0
        for coordinate in range(4):
            above, weight = levels[start + coordinate * part :], factor[axis, coordinate]
            sign = -1.0 if coordinate else 1.0
            if weight:
                for j in range(part):
                    above[j] += weight * (below[2 * j] + sign * below[2 * j + 1])
        if axis < len(factor) - 1:
            break
        size, setting = 2 * size, setting // len(factor)


@_compiled
def expand_sweep(down: FloatArray, factor: FloatArray, table: FloatArray) -> None:
    count, width = table.shape
    for setting in range(count):
        row = _descend(down, factor, width, setting)
        for b in range(width):
            table[setting, b] = row[b]


@_compiled
def contract_sweep(up: FloatArray, factor: FloatArray, table: FloatArray) -> None:
    count, width = table.shape
    result = up[-2 * width : -width]
    for setting in range(count):
        for b in range(width):
            result[b] = table[setting, b]
        _ascend(up, factor, width, setting)


@_compiled
def split_row(
    shift: FloatArray, point: FloatArray, result: FloatArray, notes: FloatArray, step: float
) -> None:
    """One over-relaxed Douglas–Rachford step on a row, in place and copied to `result`.

    `point + shift` is feasible. `notes` keeps the clipping level from step to step, and receives
    the feasible row's max-norm and the shift's 1-norm.
    """
    width = len(point)
    shift_norm = 0.0
    for b in range(width):
        result[b] = abs(point[b] + shift[b])
        shift_norm += abs(shift[b])
    # Non-negative floats order as their bits do, and an integer maximum is vectorised.
    bits, largest = result.view(np.int64), 0
    for b in range(width):
        largest = max(largest, bits[b])
    notes.view(np.int64)[1], notes[2] = largest, shift_norm

    # The prox of the max-norm clips at the level that cuts off `step` in all. Newton's method
    # finds it exactly, and from the last step's level mostly in one try.
    level, previous = notes[0], -1.0
    for _ in range(width + 2):
        total, count = 0.0, 0.0
        for b in range(width):
            size = abs(point[b] + 2 * shift[b])
            total += size if size > level else 0.0
            count += 1.0 if size > level else 0.0
        if count == previous:
            break
        level, previous = max(0.0, (total - step) / count) if count else 0.0, count
    notes[0] = level

    for b in range(width):
        clipped = min(max(point[b] + 2 * shift[b], -level), level)
        result[b] = point[b] = point[b] + 1.7 * (clipped - point[b] - shift[b])


@_compiled
def split_sweep(
    down: FloatArray,
    up: FloatArray,
    factor: FloatArray,
    point: FloatArray,
    notes: FloatArray,
    step: float,
) -> None:
    count, width = point.shape
    result = up[-2 * width : -width]
    for setting in range(count):
        shift = _descend(down, factor, width, setting)
        split_row(shift, point[setting], result, notes[setting], step)
        _ascend(up, factor, width, setting)


@_compiled
def weigh_sweep(
    down: FloatArray,
    up: FloatArray,
    factor: FloatArray,
    probabilities: FloatArray,
    inverse_prior: NDArray[np.float32],
    energies: FloatArray,
) -> None:
    count, width = inverse_prior.shape
    result = up[-2 * width : -width]
    for setting in range(count):
        row = _descend(down, factor, width, setting)
        energy, probability = 0.0, probabilities[setting]
        for b in range(width):
            score = row[b] * inverse_prior[setting, b]
            energy += score * row[b]
            result[b] = probability * score
        energies[setting] = energy
        _ascend(up, factor, width, setting)
