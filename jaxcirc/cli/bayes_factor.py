"""`jaxcirc bayes-factor`."""

from collections.abc import Sequence
from itertools import combinations
from typing import Annotated, Any

from typer import Option

from jaxcirc.cli import options
from jaxcirc.cli.printing import progress, render_table
from jaxcirc.cli.reading import read_separately, reads_data
from jaxcirc.errors import InputError
from jaxcirc.reading.observations import Observations, Selection

_MOST_GROUPS = 200


@reads_data
def bayes_factor(
    selection: Selection,
    kappa: Annotated[
        str,
        Option(
            help="The known concentration, a grid like 0,1,2 or 0:2:0.2, or a prior like "
            "'Gamma(2,0.5)'."
        ),
    ] = "1",
    separate_kappa: Annotated[
        bool, Option("--separate-kappa", help="Let each sample have its own kappa.")
    ] = False,
    cluster_kappa: Annotated[
        bool, Option("--cluster-kappa", help="Let samples share kappa just when they share a mean.")
    ] = False,
    base: Annotated[
        str | None,
        Option(
            metavar="MU,KAPPA",
            help="A von Mises prior on the means, or another family's like cardioid,MU,RHO. MU may "
            "be 'pooled'. By default uniform.",
        ),
    ] = None,
    mass: Annotated[float, Option(help="The prior odds against equal means.")] = 1.0,
    partitions: Annotated[
        bool, Option("--partitions", help="Weigh every partition of up to 10 samples, not pairs.")
    ] = False,
    method: Annotated[str, Option(help="exact or gibbs.")] = "exact",
    draws: Annotated[int, Option(help="How many, for gibbs.")] = 10_000,
    seed: options.Seed = 0,
    output_format: options.Format = None,
    output: options.Output = None,
    plot: options.Plot = None,
    save: options.Save = None,
) -> None:
    """Weigh equal mean directions against different ones, for columns or for groups."""
    options.check_targets(selection.source, output=output, plot=plot, save=save)
    if (plot or save) and not partitions:
        raise InputError("--plot and --save need --partitions")

    from jaxcirc.api import bayes_factors as factors
    from jaxcirc.cli import table_report
    from jaxcirc.models.dirichlet.kappas import parse_kappa

    data = read_separately(selection)
    if not 2 <= len(data.groups) <= _MOST_GROUPS:
        raise InputError(
            f"bayes-factor needs from 2 to {_MOST_GROUPS} samples, from --by or from two --column "
            f"options, got {len(data.groups)}"
        )
    samples, counts = data.samples, data.weights
    titles = [", ".join(f"{k} {v}" for k, v in group.items()) for group in data.groups]

    def weigh(members: Sequence[int], x: Any, y: Any = None, **given: Any) -> Any:
        priors = parse_kappa(kappa), not separate_kappa, _read_base(base, data, members), mass
        with progress("sampling"):
            return factors.bayes_factor(
                x, y, *priors, method, cluster_kappa=cluster_kappa, draws=draws, seed=seed, **given
            )

    if partitions:
        result = weigh(range(len(samples)), data)
        options.keep(result, save)
        table_report.report(result, options.Outlet(output_format, output, plot))
        return

    found = []
    for i, j in combinations(range(len(samples)), 2):
        weights = ([counts[i]], [counts[j]]) if counts else None
        factor = weigh((i, j), [samples[i]], [samples[j]], weights=weights, units=data.units)
        figures = {name: value[0] for name, value in factor._asdict().items()}
        found.append({"first": titles[i], "second": titles[j]} | figures)

    keys = ["value", "probability"] + ["stderr"] * (method != "exact")
    cells = [[row["first"], row["second"], *(f"{row[k]:.7g}" for k in keys)] for row in found]
    headings = ["first", "second", "Bayes factor", "P(equal)", "s.e."][: 2 + len(keys)]
    note = "\nA Bayes factor above 1 favours equal mean directions.\n"
    options.Outlet(output_format, output).deliver(
        {"method": method, "mass": mass, "factors": found},
        found,
        lambda: render_table(headings, cells, (2, 3, 4)) + note,
    )


def _read_base(text: str | None, data: Observations, members: Sequence[int]) -> Any:
    """Its directions are in the data's units, and "pooled" is the members' mean direction."""
    from jaxcirc.distributions import FAMILIES, as_family, sine_skewed
    from jaxcirc.statistics.summary import describe

    def direction(word: str) -> Any:
        if word != "pooled":
            return options.parse_angles([word], data.units)[0]
        pooled = [angle for i in members for angle in data.samples[i]]
        counts = data.weights and [count for i in members for count in data.weights[i]]
        return describe(pooled, counts, data.units)["mean_direction"]

    if text is None:
        return None
    words = [word.strip() for word in text.split(",")]
    named = words[0].lower().removeprefix(sine_skewed.PREFIX) in FAMILIES
    family = as_family(words.pop(0) if named else "vonmises")
    try:
        values = [
            data.units.to_radians(direction(word)) if domain.is_direction else float(word)
            for word, domain in zip(words, family.domains.values(), strict=True)
        ]
        return family(*values)
    except ValueError:
        wanted = ", ".join(family.domains)
        raise InputError(
            f"--base must be MU,KAPPA, pooled,KAPPA or FAMILY,VALUE,..., with valid values for "
            f"{family.short_name} ({wanted}), got {text!r}"
        ) from None
