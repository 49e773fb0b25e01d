"""The integrands of the Rao–Hartley–Cochran inclusion probabilities.

Since 1/Q = ∫ e^(−tQ) dt, a sum over all groups becomes a coefficient of a product of polynomials
Π (1 + u z_l(s) + v z_l(t)) with z_l(t) = e^(−t p_l). Each pair's product leaves out its own two
factors. It is built from prefixes and suffixes, because dividing them out would be unstable.
"""

import numpy as np

from pysurveyrank.arrays import Floats
from pysurveyrank.kernels.compiled import compiled


@compiled
def pair_integrals(
    at_s: Floats, at_t: Floats, own_s: Floats, own_t: Floats, mixture: Floats, sums: Floats
) -> None:
    """Add to ``sums[i, j]``, for i < j, the integral over t at one node s.

    ``at_s`` (units) and ``at_t`` (units × nodes) hold the scaled z; the wanted units come first.
    ``own_s`` and ``own_t`` are their p z times the quadrature weights. ``mixture[a, b]`` weighs
    the coefficient of u^a v^b, and is zero but for its last two rows and columns.
    """
    wanted, nodes = len(own_s), at_t.shape[1]
    rows, columns = mixture.shape

    def multiply(polynomial: Floats, unit: int, step: int) -> None:
        """Multiply by a unit's factor; with step −1, apply the transpose of that map."""
        for a in range(rows - 1, -1, -1) if step > 0 else range(0, rows, 1):
            for b in range(columns - 1, -1, -1) if step > 0 else range(0, columns, 1):
                target = polynomial[a, b]
                if 0 <= a - step < rows:
                    source, z = polynomial[a - step, b], at_s[unit]
                    for node in range(nodes):
                        target[node] += z * source[node]
                if 0 <= b - step < columns:
                    source, zs = polynomial[a, b - step], at_t[unit]
                    for node in range(nodes):
                        target[node] += zs[node] * source[node]

    # suffix[j] takes a product that lacks the units after j to its weighted coefficients.
    suffix = np.empty((wanted, rows, columns, nodes))
    running, prefix = np.empty((rows, columns, nodes)), np.zeros((rows, columns, nodes))
    flat, flat_prefix, flat_suffix = running.ravel(), prefix.ravel(), suffix.ravel()
    for cell in range(len(flat)):
        flat[cell] = mixture[cell // (columns * nodes), cell // nodes % columns]
    for unit in range(wanted - 1, -1, -1):
        for cell in range(len(flat)):
            flat_suffix[unit * len(flat) + cell] = flat[cell] * own_t[unit, cell % nodes]
        multiply(running, unit, -1)
    flat_prefix[:nodes] = 1.0
    for unit in range(wanted, len(at_s)):
        multiply(prefix, unit, 1)
    for i in range(wanted):
        for cell in range(len(flat)):
            flat[cell] = flat_prefix[cell]
        for j in range(i + 1, wanted):
            total, offset = 0.0, j * len(flat)
            for cell in range(len(flat)):
                total += flat[cell] * flat_suffix[offset + cell]
            sums[i, j] += own_s[i] * total
            multiply(running, j, 1)
        multiply(prefix, i, 1)


def single_integrals(at_t: Floats, own_t: Floats, mixture: Floats) -> Floats:
    """Give the same for single units, whose polynomials have only the one variable."""
    wanted, nodes = own_t.shape
    suffix = np.empty((wanted, len(mixture), nodes))
    running = np.repeat(mixture[:, None], nodes, axis=1)
    for unit in reversed(range(wanted)):
        suffix[unit] = running * own_t[unit]
        running[:-1] += at_t[unit] * running[1:]
    prefix = np.zeros((len(mixture), nodes))
    prefix[0] = 1
    sums = np.empty(wanted)
    for unit in [*range(wanted, len(at_t)), *range(wanted)]:
        if unit < wanted:
            sums[unit] = np.sum(prefix * suffix[unit])
        prefix[1:] += at_t[unit] * prefix[:-1]
    return sums
