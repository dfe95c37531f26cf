"""What `jaxcirc study` prints."""

from jaxcirc.cli.options import Outlet
from jaxcirc.cli.printing import printable
from jaxcirc.results.study import Study


def report(study: Study, outlet: Outlet) -> None:
    frame = study.to_frame()
    rows = [{str(key): value for key, value in row.items()} for row in frame.to_dict("records")]
    head = {name: getattr(study, name) for name in ("replications", "seed", "level")}
    text = "".join(f"{printable(line)}\n" for line in study._as_text(None).splitlines())
    outlet.deliver(head | {"units": "radians", "rows": rows}, rows, lambda: text)
    if outlet.plot:
        from jaxcirc.plots.study import mse_figure

        outlet.draw(lambda figure: mse_figure(frame, figure))
