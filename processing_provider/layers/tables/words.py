"""The words of survey tables, in the main European languages."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

# Words that speak of a find, whatever their column is called.
_FOUND = """present, presence, found, detected, positive, pos, seen, observed, infested, infected, occupied,
positiv, vorhanden, anwesend, gefunden, nachgewiesen, positif, présente, trouvé, détecté, positivo, positiva,
presencia, detectado, encontrado, presenza, rilevato, presença, positief, aanwezig, gevonden, pozytywny,
dodatni, obecny, pozitivní, pozitiv, positiivinen, påvist, påvisad"""
_NOT_FOUND = """absent, absence, not found, not detected, negative, neg, not present, not seen, not observed,
undetected, non detect, nondetect, not infested, uninfested, not infected, uninfected, unoccupied, negativ,
nicht vorhanden, abwesend, nicht gefunden, nicht nachgewiesen, négatif, absente, non trouvé, non détecté,
negativo, negativa, ausente, ausencia, no detectado, no encontrado, assente, assenza, non rilevato,
não detectado, negatief, afwezig, niet gevonden, negatywny, ujemny, nieobecny, negativní, negatiivinen,
ikke påvist, ej påvisad"""
# With TRUE and FALSE as each language's spreadsheet writes them.
_YES = """yes, y, true, t, ja, j, oui, sí, sim, tak, ano, da, igen, kyllä, jah, taip, evet, ναι, да, так,
wahr, vrai, verdadero, vero, verdadeiro, waar, sant, sann, sand, tosi, prawda, pravda, igaz, истина, ✓, ✔"""
_NO = """no, n, false, f, nein, non, não, nee, neen, nej, nei, nie, ne, nu, nem, ei, hayır, όχι, нет, не, ні,
falsch, faux, falso, onwaar, falskt, usann, falsk, epätosi, fałsz, nepravda, hamis, ложь, ✗, ✘"""
# What a crew writes of a site that it could not survey.
NO_RESULT = ("refused", "unreachable", "unsuitable")
_MONTHS = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt marts",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro desember",
)


def folded(text: str) -> str:
    """Without case or accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


@lru_cache(maxsize=4096)
def name_key(name: str) -> str:
    """A column's name as it is compared: only its letters and digits."""
    return re.sub(r"[\W_]", "", folded(name))


def _spelling(text: str) -> str:
    return re.sub(r"(?<=\w)[\s_-]+(?=\w)", " ", folded(text).strip()).removesuffix(".")


def _meanings(yes: str, no: str) -> dict[str, float]:
    return {_spelling(word): value for words, value in ((yes, 1.0), (no, 0.0)) for word in words.split(",")}


_OF_FINDS = _meanings(_FOUND, _NOT_FOUND)
_ANSWERS = {**_OF_FINDS, **_meanings(_YES, _NO)}
_MONTH_NAMES = {name: number for number, names in enumerate(_MONTHS, 1) for name in folded(names).split()}


def answer(text: str) -> float | None:
    """1 for a word that means yes, and 0 for one that means no."""
    return _ANSWERS.get(_spelling(text))


def speaks_of_a_find(text: str) -> bool:
    return _spelling(text) in _OF_FINDS


def is_uncounted(cell: object) -> bool:
    """Whether it is the X of a species that was present, and was not counted."""
    return isinstance(cell, str) and cell.strip() in ("X", "x")


@lru_cache(maxsize=4096)
def month(word: str) -> int | None:
    """From its name, or from three or more letters that start no other month's."""
    word = folded(word)
    fits = {number for name, number in _MONTH_NAMES.items() if len(word) >= 3 and name.startswith(word)}
    return fits.pop() if len(fits) == 1 else None
