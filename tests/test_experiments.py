from importlib import import_module

import numpy as np
import pytest

EXPECTED = {
    "exponentiated_cardioid": "1.1786, 0.2165, 2.8760",
    "circula": "-70.8017",
    "ssb": "-116.232",
    "bernstein": "| order | 8 |",
    "dirichlet_process": "4.4333 | 2.2069 | 4.2099",
}


@pytest.mark.filterwarnings("ignore:the chains")
@pytest.mark.parametrize("paper", EXPECTED)
@pytest.mark.slow
def test_each_paper_runs_quickly(paper, tmp_path, capsys):
    arguments = ["--quick", "--figures", str(tmp_path)]
    main = import_module(f"experiments.{paper}").main
    if paper == "bernstein":
        main(arguments)
        assert "skipped: pass --times" in capsys.readouterr().out
    if paper in ("bernstein", "ssb"):
        minutes = np.random.default_rng(0).integers(0, 1440, 60)
        (tmp_path / "times.csv").write_text(
            "time\n" + "".join(f"{m // 60}:{m % 60:02}\n" for m in minutes)
        )
        arguments += ["--times", str(tmp_path / "times.csv")]
    main(arguments)
    assert EXPECTED[paper] in capsys.readouterr().out
    assert list(tmp_path.glob("*.png"))
