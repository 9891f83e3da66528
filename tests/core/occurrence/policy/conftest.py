import pytest

from nextsite.core.occurrence import PottsModel
from nextsite.core.occurrence.policy import SearchProblem
from support.potts import blank, unit_places


@pytest.fixture(scope="session")
def grid():
    """Makes a problem on a full grid of unit cells; by default with the model of Bonneau et al."""

    def make(rows, cols, model=None, detection=1.0, done=((), ()), **terms):
        model = model or PottsModel.stated(0, 0.5)
        survey = blank(rows, cols, detection=detection, classes=model.classes).after(*done)
        return SearchProblem(survey, model, unit_places(rows, cols), **terms)

    return make
