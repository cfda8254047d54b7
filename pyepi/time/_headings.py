"""The words that head columns of times."""

import re

# Headings are matched as `words` gives them, in English, German, French, Spanish, Portuguese,
# Italian, Dutch, Polish and the Nordic languages. Several of these join words into one.
PARTS = {
    "year": re.compile(
        r"\b(\w*year|yr|\w*jahr|annee|ano|anno|\w*jaar|\w*aar|rok|\w*vuosi)\b|^ป|พ ศ"
    ),
    "quarter": re.compile(
        r"\b(quarter|qtr|q|quartal|trimestre|kvartal|kwartaal|kwarta[lł]|\w*neljannes|kvartaali)\b"
    ),
    "month": re.compile(
        r"\b(month|mon|\w*monat|mois|mes|mese|\w*maand|\w*maa?n[ae]d|miesiac|\w*kuukausi|manu[dð]ur)\b"
    ),
    "week": re.compile(
        r"\b(\w*week|wk|\w*woche|kw|semaine|semana|settimana|\w*vecka|uge|uke|\w*viikko|vika"
        r"|tydzien|tygodnia|(week|vecko|uge|uke|viikko)(nummer|nr|numero))\b"
        r"|^(se|ew|sem)$|\bsem (not|pri|epi)\w*"
    ),
    "day": re.compile(r"\b(day|tag|jour|dia|giorno|dag|dagur|dzien|paiva)\b"),
}
DATE = re.compile(r"\b(\w*date|\w*datum|fecha|data|\w*dato|\w*paivamaara|pvm|dagsetning)\b")
FISCAL = re.compile(r"\b(fiscal|financial|fy)\b")
EVENT = re.compile(r"\b(onset|event|exposure|symptoms?|report)\b")
# The epidemiological weeks of the Americas start on Sunday.
SUNDAY_WEEKS = re.compile(
    r"mmwr|\bcdc\b|epi ?(week|wk|year)|epidemiologic(al|a|as|o)?\b|\b(se|ew)\b"
    r"|\bsem(ana)? ?(not|pri|epi)"
)
