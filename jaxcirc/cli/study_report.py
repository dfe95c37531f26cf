"""What `jaxcirc study` prints."""

from functools import partial
from typing import Any

from jaxcirc.cli.options import Outlet
from jaxcirc.cli.printing import printable
from jaxcirc.results.study import Study


def report(study: Study, outlet: Outlet) -> None:
    errors, power = study._tables()
    rows, tests = _records(errors), _records(power)
    head = {name: getattr(study, name) for name in ("replications", "seed", "level")}
    document = head | {"units": "radians", "rows": rows} | ({"tests": tests} if tests else {})
    # One table holds both kinds of row, with empty cells for what a row lacks.
    blank = dict.fromkeys(key for each in (*rows[:1], *tests[:1]) for key in each)
    text = "".join(f"{printable(line)}\n" for line in study._as_text(None).splitlines())
    outlet.deliver(document, [blank | row for row in (*rows, *tests)], lambda: text)
    if outlet.plot:
        from jaxcirc.plots.study import study_figure

        outlet.draw(partial(study_figure, errors, power))


def _records(frame: Any) -> list[dict[str, Any]]:
    return [] if frame is None else frame.to_dict("records")
