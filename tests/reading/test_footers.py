import numpy as np
import pytest

import jaxcirc as jc

TABLE = "site,dir,n\nA,10,2\nA,20,3\nB,30,4\n"


@pytest.mark.parametrize(
    ("ending", "angles"),
    [
        ("Std dev,10,1", [10, 20, 30]),
        ("Max,30,4\nMin,10,2", [10, 20, 30]),
        ("All,20,9", [10, 20, 30]),
        ("Max,40,1", [10, 20, 30, 40]),
    ],
)
def test_summaries_are_skipped_and_a_name_is_kept(ending, angles, tmp_path):
    (path := tmp_path / "sites.csv").write_text(f"{TABLE}{ending}\n")
    np.testing.assert_array_equal(jc.read_angles(path, "dir", "degrees").samples[0], angles)
