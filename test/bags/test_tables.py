"""CSV files in the place of a bag, as people and spreadsheets save them."""

import numpy as np
import pytest
from replaying import dzobs, replay

from benchmarks.random_plants import RandomPlant
from dzobs_ros.bags.table import read_table
from dzobs_ros.errors import InputError


def read(folder, text, encoding="utf-8"):
    (folder / "run.csv").write_bytes(text.encode(encoding))
    warnings = []
    return read_table(folder / "run.csv", warnings.append), warnings


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("t,u,y\n0,1.5,-2\n0.5,1200.25,\n", "utf-8"),
        ("t;u;y\r\n0;1,5;-2\r\n0,5;1.200,25;#N/A\r\n", "utf-8-sig"),
        ("t\tu\ty\n0\t1.5\t−2\n0.5\t1,200.25\tnan\n", "utf-16"),
        ('Run 3\n\n"time [ms]", u, y\nms,V,K\n500,1200.25,\n0,1.5,-2\n\n', "utf-8"),
        ("time,u,y\n1970-01-01T00:00:00Z,1.5,-2\n1970-01-01 00:00:00.5,1200.25,-\n", "utf-8"),
    ],
)
def test_every_spelling_gives_the_same_table(tmp_path, text, encoding):
    table, warnings = read(tmp_path, text, encoding)
    assert (table.names[1:], table.times.tolist(), warnings) == (["u", "y"], [0.0, 0.5], [])
    np.testing.assert_array_equal(table.rows[:, 1:], [[1.5, -2.0], [1200.25, np.nan]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t;y\n1;1,200\n2;3,400\n", "may be a decimal mark"),
        ("t,y,y\n1,2,3\n2,3,4\n", "two columns are called y"),
        ("t,y\n1,2\n2,3,4\n3,4\n", "line 3 has 3 cells"),
        ("t,y\n01/02/2024,2\n01/03/2024,3\n", "line 2: '01/02/2024' is no time"),
        ("t,u,y\n1,2,3\n#REF!,3,4\n3,4,5\n", "line 3: '#REF!' is no time"),
        ("", "no table"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


def test_a_table_with_no_times_is_identified_checked_and_replayed(tmp_path):
    table, file = tmp_path / "run.csv", tmp_path / "plant.yaml"
    np.savetxt(
        table,
        np.hstack(RandomPlant.of(2).record(400, 0)),
        "%.6f",
        ",",
        header="Volts,Temp [°C]",
        comments="",
        encoding="utf-8",
    )
    command = "identify", table, "--input", "volts", "--output", "T=Temp [°C]", "--out", file
    assert "give the sample time" in dzobs(*command).err
    assert dzobs(*command, "--sample-time", 0.5, "--no-report").code == 0
    assert dzobs("check", file, "--bag", table).code == 0
    assert replay(table, file).rows[-1, 0] == 199.5
