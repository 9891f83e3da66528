import numpy as np
import pytest

from nextsite.core import arguments
from nextsite.core.errors import InputError
from nextsite.core.geodesy import Ground
from nextsite.core.grid import Grid
from nextsite.core.intensity import Base
from nextsite.core.placement.spacing import SiteRules
from nextsite.core.region import Region

GRID = Grid(0, 300, 100, 100, 3, 4)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda: arguments.number("p", 80, 0, 1),
            "`p` must be a number from 0 to 1, not 80. If it is",
        ),
        (lambda: arguments.number("p", 0, above=0), "above 0, not 0"),
        (lambda: arguments.number("p", np.nan), "not nan"),
        (lambda: arguments.number("p", "1"), "not '1'"),
        (lambda: arguments.whole("n", 2.5), "whole number of at least 0, not 2.5"),
        (lambda: arguments.whole("n", None), "not None"),
        (lambda: arguments.choice("base", 9, Base), "one of Base.HALTON"),
        (lambda: arguments.instance("grid", [], Grid, "Make one."), "a `Grid`, not a list. Make one."),
        (lambda: arguments.array("x", [1, np.inf], (None,)), r"`x\[1\]` is inf"),
        (lambda: arguments.array("x", [1, -np.inf], (None,)), r"`x\[1\]` is -inf"),
        (lambda: arguments.array("x", [[1, None]], (None, 2)), r"`x\[0, 1\]` is nan"),
        (lambda: arguments.array("x", [1, 2], (None, 2)), r"shape \(n, 2\), and has \(2,\)"),
        (lambda: arguments.array("x", ["a"], (1,)), "holds text"),
        (lambda: arguments.wholes("x", [0, -1], (2,), cure="Drop it."), r"`x\[1\]` is -1. Drop it."),
        (lambda: arguments.wholes("x", [0.5], (1,)), "whole numbers"),
        (lambda: arguments.mask("x", [0, 2], (2,)), "not a list of indices"),
        (lambda: Ground(4326), "EPSG:4326"),
        (lambda: Ground().positions(np.zeros((2, 3))), r"shape \(n, 2\)"),
        (lambda: Grid(0, 0, -1, 1, 3, 3), "`cell_width`"),
        (lambda: Grid(0, 0, 1, 1, 3, 3, "EPSG:4326"), "`Ground`"),
        (lambda: GRID.centres(GRID.cells_at([[-5, 0]])), "off the grid"),
        (lambda: Region(GRID, np.ones((4, 3))), r"shape \(3, 4\)"),
        (lambda: SiteRules(-1), "`min_distance`"),
        (lambda: SiteRules(legacy=[[0, np.nan]]), "`legacy"),
    ],
)
def test_a_bad_argument_is_named_with_what_it_must_be(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_good_arguments_come_back_in_the_form_that_the_code_uses():
    single = np.ones(3, dtype=np.float32)
    assert arguments.array("x", single, (3,)) is single
    assert arguments.array("x", [], (None, 2)).shape == (0, 2)
    assert np.isnan(arguments.array("x", [None, 1], (2,), missing=True)[0])
    assert arguments.wholes("x", [2.0], (1,)).dtype == np.int64
    assert arguments.mask("x", [1, 0], (2,)).tolist() == [True, False]
    assert arguments.choice("base", 1, Base) is Base.SOBOL
    assert repr(arguments.whole("n", np.array(5.0))) == "5"
    assert Region(GRID, np.eye(3, 4)).cells.tolist() == [0, 5, 10]
