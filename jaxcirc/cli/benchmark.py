"""`jaxcirc benchmark`."""

from typing import Annotated

from typer import Exit, Option

from jaxcirc.cli import options
from jaxcirc.cli.printing import render_table, tell

_HEADINGS = "model,dtype,samples,fits a second,loglik gap,estimate gap,stderr gap,check"


def benchmark(
    model: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="Only these, like vonmises,ssb. By default one of each kind."),
    ] = None,
    dtype: Annotated[
        list[str] | None, Option(metavar="TYPE", help="float64 or float32. By default both.")
    ] = None,
    samples: Annotated[
        int | None,
        Option(
            min=1, max=10**7, help="How many to fit. By default, as suits the model and device."
        ),
    ] = None,
    budget: options.MemoryBudget = None,
    output_format: options.Format = None,
    output: options.Output = None,
) -> None:
    """Check this machine's device against the CPU in float64, and print its fits a second."""
    options.check_targets(None, output=output)

    import jax

    from jaxcirc.api import benchmark as api
    from jaxcirc.batching.memory import memory_budget
    from jaxcirc.models.names import listed

    models, outcomes = [name for text in model or () for name in listed(text)], []
    with memory_budget(budget):
        for each in api.benchmark(models, dtype or (), samples):
            tell(f"measured {each.model} in {each.dtype}")
            outcomes.append(each)
    records = [
        {k: v for k, v in each._asdict().items() if k != "gaps"}
        | {f"{k}_gap": v for k, v in each.gaps._asdict().items()}
        for each in outcomes
    ]
    cells = [
        [
            *(each.model, each.dtype, f"{each.samples:,}"),
            f"{each.fits_per_second:,.{0 if each.fits_per_second >= 100 else 1}f}",
            *(f"{gap:.0e}" if gap else "0" for gap in each.gaps),
            "agrees" if each.agrees else "DIFFERS",
        ]
        for each in outcomes
    ]
    device = api.device_name()
    head = f"{device}, jax {jax.__version__}, samples of {api.SIZE}\n\n"
    options.Outlet(output_format, output).deliver(
        {"device": device, "jax": jax.__version__, "n": api.SIZE, "benchmarks": records},
        records,
        lambda: head + render_table(_HEADINGS.split(","), cells, range(2, 7)),
    )
    if wrong := [f"{each.model} in {each.dtype}" for each in outcomes if not each.agrees]:
        tell(f"error: these differ from the CPU's float64 answer: {', '.join(wrong)}")
        raise Exit(1)
