"""How a policy is to be found."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from ... import arguments


class Solver(IntEnum):
    """The methods that Bonneau et al. (2013) compare. A static one ignores the results.

    LSDP and LSPI fit weights to features, and suit any size. The exact methods and tabular TD(λ) list every
    map, so they suit up to 20 unknown sites.
    """

    LSDP = 0
    LSDP_STATIC = 1
    EXACT_ADAPTIVE = 2
    EXACT_STATIC = 3
    TD = 4
    LSPI = 5


@dataclass(frozen=True)
class Settings:
    """The method and the effort of `train`. Whatever is None is chosen to suit the problem.

    With `paper_features`, LSDP uses equations 5 and 6 alone and starts from BP-max. `episodes` campaigns
    make the batch of an iteration. `exploration` is the share of their searches that are not the best known.
    The result is measured on `test_maps` fresh maps.
    """

    solver: Solver = Solver.LSDP
    paper_features: bool = False
    iterations: int | None = None
    episodes: int | None = None
    test_maps: int | None = None
    exploration: float | None = None

    def __post_init__(self) -> None:
        arguments.keep(self, solver=arguments.choice("solver", self.solver, Solver))
        for name, least in (("iterations", 0), ("episodes", 1), ("test_maps", 2)):
            if getattr(self, name) is not None:
                arguments.keep(self, **{name: arguments.whole(name, getattr(self, name), least)})
        if self.exploration is not None:
            arguments.number("exploration", self.exploration, 0, 1)

    @property
    def by_site(self) -> bool:
        """Whether there is one feature for each site."""
        lsdp = self.solver == Solver.LSDP
        return self.solver in (Solver.LSDP_STATIC, Solver.LSPI) or (lsdp and self.paper_features)
