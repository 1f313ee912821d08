"""The model of a net's own error, from its errors at networks that were left out."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np
import pandas as pd
from days import Examples
from learning import Course, Layers, clearness

from solrad_xr.catalog.terms import brightness, dullness
from solrad_xr.catalog.worldwide.model import MIX, conditions

SKIES = ["dull", "mixed", "bright"]
CONDITIONS = ["low_sun", "frost", "heat"]


def errors_at(course: Course, layers: Layers, examples: Examples) -> pd.DataFrame:
    """Some of a network's days under each mix of inputs. Each mix has a total weight of 1."""
    tables, examples = [], examples[~examples.copied]
    for mix in range(2 ** len(MIX)):
        given = [name for bit, name in enumerate(MIX) if mix >> bit & 1]
        read = [course.has(examples.features, x) for x in given if x in course.owners]
        rows = np.flatnonzero(np.all([examples.K > 0, *read], axis=0))
        if len(rows) > 1000:
            days = examples[np.random.default_rng(0).permutation(rows)[:20_000]]
            K = clearness(course, layers, days.features, set(MIX) - set(given))
            dull, bright = dullness(K), brightness(K)
            columns = (
                dull,
                1 - dull - bright,
                bright,
                *conditions(days.Ra, days.Tmax),
            )
            table = pd.DataFrame(dict(zip(SKIES + CONDITIONS, columns, strict=True)))
            tables.append(table.assign(mix=mix, weight=1 / len(K), error=abs(K - days.K)))
    return pd.concat(tables)


def error_model(days: pd.DataFrame) -> dict[str, np.ndarray]:
    """A mean error by mix and sky, times the exponential of a sum over the conditions."""
    shares, x, mix = days[SKIES].to_numpy(), days[CONDITIONS].to_numpy(), days.mix.to_numpy()
    weight, widening = days.weight.to_numpy(), np.zeros(len(CONDITIONS))
    for _ in range(40):
        error = days.error.to_numpy() / np.exp(x @ widening)
        table = np.array(
            [np.bincount(mix, weight * s * error) / np.bincount(mix, weight * s) for s in shares.T]
        ).T
        ratio = error / (shares * table[mix]).sum(axis=1)
        widening += np.linalg.pinv(x.T * weight @ x) @ x.T @ (weight * (ratio - 1))
    # Intervals take errors to be normal. These have longer tails, so match them at 90%.
    found = np.quantile(ratio, 0.9, weights=weight, method="inverted_cdf")
    normal = NormalDist().inv_cdf(0.95) * np.sqrt(np.pi / 2)
    return {"errors": table * found / normal, "widening": widening}
