"""The Latin hypercube search (Stein, 1987): a fresh sample of the whole box in each iteration."""

from __future__ import annotations

from dataclasses import dataclass

from cemads.mads.view import Batch, Steps, View
from cemads.search.sampling import latin_hypercube


def sample(view: View, count: int) -> Batch:
    until = view.barrier.is_dominating if view.settings.opportunistic_lh else None
    return Batch(latin_hypercube(view.rng, view.box(), count), "lh", until=until)


@dataclass
class LatinHypercubeSearch:
    view: View

    def step(self) -> Steps[None]:
        yield sample(self.view, self.view.settings.lh_search[1])
