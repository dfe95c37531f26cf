"""`jaxcirc bayes-factor`."""

from itertools import combinations
from typing import Annotated, Any

from typer import Option

from jaxcirc.cli import options
from jaxcirc.cli.printing import progress, render_table
from jaxcirc.cli.reading import read_separately, reads_data
from jaxcirc.errors import InputError
from jaxcirc.reading.observations import Selection

_MOST_GROUPS = 200


@reads_data
def bayes_factor(
    selection: Selection,
    kappa: Annotated[
        str, Option(help="The known concentration, or a grid like 0,1,2 or 0:2:0.2.")
    ] = "1",
    separate_kappa: Annotated[
        bool, Option("--separate-kappa", help="Let each sample have its own value from the grid.")
    ] = False,
    base: Annotated[
        str | None,
        Option(
            metavar="MU,KAPPA",
            help="A von Mises prior on the means. MU may be 'pooled'. By default uniform.",
        ),
    ] = None,
    mass: Annotated[float, Option(help="The prior odds against equal means.")] = 1.0,
    method: Annotated[str, Option(help="exact or gibbs.")] = "exact",
    draws: Annotated[int, Option(help="How many, for gibbs.")] = 10_000,
    seed: options.Seed = 0,
    output_format: options.Format = None,
    output: options.Output = None,
) -> None:
    """Weigh equal mean directions against different ones, for two columns or each two groups."""
    options.check_targets(selection.source, output=output)

    from jaxcirc.api import bayes_factors as factors
    from jaxcirc.distributions.von_mises import VonMises
    from jaxcirc.models.dirichlet.model import parse_grid
    from jaxcirc.statistics.summary import describe

    data = read_separately(selection)
    if not 2 <= len(data.groups) <= _MOST_GROUPS:
        raise InputError(
            f"bayes-factor needs from 2 to {_MOST_GROUPS} samples, from --by or from two --column "
            f"options, got {len(data.groups)}"
        )
    samples, counts = data.samples, data.weights
    titles = [", ".join(f"{k} {v}" for k, v in group.items()) for group in data.groups]

    def prior_for(pair: tuple[int, int]) -> VonMises | None:
        if base is None:
            return None
        mu, _, concentration = base.partition(",")
        if mu.strip() == "pooled":
            i, j = pair
            both = counts and [*counts[i], *counts[j]]
            centre: Any = describe([*samples[i], *samples[j]], both, data.units)["mean_direction"]
        else:
            (centre,) = options.parse_angles([mu], data.units)
        try:
            return VonMises(data.units.to_radians(centre), float(concentration))
        except ValueError:
            raise InputError(f"--base must be MU,KAPPA or pooled,KAPPA, got {base!r}") from None

    found = []
    for i, j in combinations(range(len(samples)), 2):
        with progress("sampling"):
            factor = factors.bayes_factor(
                [samples[i]],
                [samples[j]],
                parse_grid(kappa),
                not separate_kappa,
                prior_for((i, j)),
                mass,
                method,
                weights=([counts[i]], [counts[j]]) if counts else (None, None),
                draws=draws,
                seed=seed,
                units=data.units,
            )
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
