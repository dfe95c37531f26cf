"""What `jaxcirc fit` adds for two columns: the circulas to fit, and measures of dependence."""

import math
from itertools import product
from typing import NamedTuple

from jaxcirc.cli.own import define
from jaxcirc.cli.printing import render_table
from jaxcirc.core.model import Model
from jaxcirc.errors import InputError
from jaxcirc.io.records import Record
from jaxcirc.models.circulas.model import as_parts, circula
from jaxcirc.results.fit import Fit
from jaxcirc.statistics.association import METHODS, correlate_pairs


class CirculaOptions(NamedTuple):
    first: list[str] | None = None
    second: list[str] | None = None
    binding: list[str] | None = None
    q: int | None = None
    zero_mean: bool = False
    moments: list[str] | None = None

    @property
    def given(self) -> list[str]:
        chosen = (
            k for k, value in self._asdict().items() if value is not None and value is not False
        )
        return [f"--{name.replace('_', '-')}" for name in chosen]


def choose_models(models: list[Model], options: CirculaOptions, columns: int) -> list[Model]:
    """With two columns, a model of one angle in --model serves for each margin not set apart."""
    whole = [model for model in models if model.space.event_shape]
    if columns < 2:
        if wanted := [*options.given, *(model.name for model in whole)]:
            raise InputError(f"{wanted[0]} is for pairs: give --column twice")
        return models
    if whole and options.given:
        raise InputError(f"{options.given[0]} cannot change --model {whole[0].name}: give one only")
    moments = [part for each in options.moments or () for part in each.split(",")]
    built = [
        circula(*parts, options.q, zero_mean=options.zero_mean, moments=moments)
        for model in models
        if model not in whole
        for parts in product(
            as_parts(define(options.first)) if options.first else [model],
            as_parts(define(options.second)) if options.second else [model],
            as_parts(define(options.binding) or ["vonmises"]),
        )
    ]
    return list(dict.fromkeys([*whole, *built]))


def dependence(fit: Fit, thorough: bool, replications: int, seed: int) -> Record:
    """Columns for the records of pairs. A slow test of independence needs `thorough`."""
    model, samples = fit._model, fit._samples
    methods = METHODS[:2] if all(model.space.angular) else METHODS[2:]
    found = {name: correlate_pairs(samples, name) for name in methods}
    quick = model.has_independence_test(quick=True) and not any((w % 1).any() for _, w in samples)
    if model.has_independence_test() and (thorough or quick):
        test = fit.independence_test(replications, seed=seed)
        found |= {"independence": test.statistic, "independence_pvalue": test.pvalue}
    return found


def tables(fits: list[Record]) -> str:
    """Each part's goodness of fit, and then the dependence."""

    def render(heads: list[str], rows: list[tuple[Record, list[str], str]], forms: Record) -> str:
        keys = [key for key in forms if any(start + key in fit for fit, _, start in rows)]
        cells = [
            [*(fit["group"] or {}).values(), fit["model"], *labels]
            + [
                "" if math.isnan(v := fit.get(start + k, math.nan)) else format(v, forms[k])
                for k in keys
            ]
            for fit, labels, start in rows
        ]
        names = [*(fits[0]["group"] or {}), "model", *heads]
        figures = ["p" if key.endswith("pvalue") else key for key in keys]
        return render_table(names + figures, cells, range(len(names), len(names) + len(keys)))

    goodness = {"kuiper": ".4f", "kuiper_pvalue": ".3f", "watson": ".5f", "watson_pvalue": ".3f"}
    measures = dict.fromkeys(METHODS, ".4f") | {"independence": ".3f", "independence_pvalue": ".3f"}
    starts = [(fit, k.removesuffix("kuiper")) for fit in fits for k in fit if k.endswith("_kuiper")]
    parts = [(fit, [start[:-1]], start) for fit, start in starts]
    whole = [(fit, list[str](), "") for fit in fits]
    tests = f"{render(['part'], parts, goodness)}\n" if parts else ""
    return f"{tests}{render([], whole, measures)}\n"
