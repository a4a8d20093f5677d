"""Which searches run, and in which order. A new search is a file in this folder and a line here."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from cemads.mads.view import Search, View
from cemads.search.cross_entropy import CrossEntropySearch
from cemads.search.latin_hypercube import LatinHypercubeSearch
from cemads.search.nelder_mead import NelderMeadSearch
from cemads.search.speculative import SpeculativeSearch
from cemads.search.vns import VariableNeighbourhoodSearch

if TYPE_CHECKING:
    from cemads.params import Settings

# In the order in which they are tried, each with its switch.
SEARCHES: tuple[tuple[Callable[[View], Search], Callable[[Settings], bool]], ...] = (
    (CrossEntropySearch, lambda s: s.ce_search and s.ce_covariance == "diagonal"),
    (SpeculativeSearch, lambda s: s.speculative_search),
    (VariableNeighbourhoodSearch, lambda s: s.vns_mads_search),
    (LatinHypercubeSearch, lambda s: s.lh_search[1] > 0),
    (NelderMeadSearch, lambda s: s.nm_search),
)


def searches_for(view: View) -> list[Search]:
    return [search(view) for search, is_on in SEARCHES if is_on(view.settings)]
