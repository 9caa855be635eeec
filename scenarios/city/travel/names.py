"""Matching the names in a table of trips to the scenario's zones or sites."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pandas as pd

from equilibrium.errors import InputError, note
from equilibrium.types import Bools, Ints
from scenarios.city.columns import places_among
from scenarios.reading.text.names import and_more

_CODE = re.compile(r"(?:\d{5,7}US)?0*(\d+)(?:\.0)?")  # with what the census adds, and spreadsheets drop or add


@dataclass(frozen=True, eq=False)
class Names:
    """Those of a scenario's zones, or of its sites."""

    kind: str
    names: Sequence[str]
    needed: Bools
    """Those whose trips matter."""

    def find(self, texts: Sequence[str]) -> Ints:
        """The position that each text names, or −1. An inexact match counts only if it can mean nothing else."""
        return places_among(texts, self.names, _bare)

    def match(self, texts: Sequence[str], file: str) -> Ints:
        """`find`, with notes. An unknown name is left out, unless it may be a slip for one that is absent."""
        which, distinct = pd.factorize(pd.Series(texts, dtype=object))
        found = self.find(distinct)
        absent = self.needed & ~np.isin(np.arange(len(self.names)), found)
        if len(unknown := distinct[found < 0]):
            more = and_more(len(unknown))
            if absent.any():
                name = self.names[int(absent.argmax())]
                likest = get_close_matches(name, list(unknown), n=1, cutoff=0.0)[0]
                raise InputError(
                    f'{file} lacks the {self.kind} "{name}", and has "{likest}"{more}, which is no {self.kind}. '
                    "Spell each as the scenario does, and list every one."
                )
            note(f'{file}: "{unknown[0]}"{more} is no {self.kind} of the scenario, and is left out.')
        for text, place in zip(distinct, found, strict=True):
            if place >= 0 and text != self.names[place]:
                note(f'{file}: names such as "{text}" are matched to {self.kind}s such as "{self.names[place]}".')
                break
        return found[which]


def _bare(text: str) -> str:
    return code[1] if (code := _CODE.fullmatch(text)) else " ".join(text.casefold().split())
