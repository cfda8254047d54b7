"""Guesses the code page of a file that is not UTF-8.

A table may have only two or three words beyond ASCII, too few for a general detector. So each code
page and language is scored by the log-likelihood of those words, under a model of single letters.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable
from functools import partial

# Each language's letters beyond ASCII, the commonest first.
_ICELANDIC = "áðíóúöéæþý"  # few files, and its own letters have the codes of Turkish ones
_WESTERN = (
    "éèàêôçîâûëïùœ", "üäößé", "óíáéñúü", "ãçáéíóõêúâôà", "àèìòùé", "äåöé", "øåæé",
    "óàèíéáòçñúïü", "ëéïèöü", "äõüöšž", _ICELANDIC,
)  # fmt: skip
_CENTRAL = ("łóąęśżńćź", "íáěýřéčžšůúňťď", "áíýčžéšúľťóňôäďĺŕ", "éáóöőíüúű", "ăşţâî", "čšćžđ")
_CYRILLIC = (
    "оаеинрстклвямдупбгыьзчйхжшюцщэфёъ",
    "аоніикьрсвеляутдмпзбгчцйхжшюїєщфґ",
    "аоиенрстјвкудлпмгбзчшцћжњљђхфџ",
)
_GREEK = ("αοιτενσρκηςμπλυίάέόήδγωύχθφβώξζψϊϋΐ",)
# With the log of the odds against each, beside cp1252.
_ALPHABETS = (
    ("cp1252", 0, _WESTERN[:-1]), ("cp1252", 4, (_ICELANDIC,)),
    ("cp1250", 4, _CENTRAL), ("iso8859-2", 5, _CENTRAL),
    ("cp1254", 4, ("ıüşğçöİâ",)), ("cp1257", 6, ("ėšųįžūąčę", "āēīšūņļžķģč")),
    ("mac-roman", 6, _WESTERN), ("cp850", 6, _WESTERN),
    ("cp1251", 2, _CYRILLIC), ("koi8-r", 5, _CYRILLIC[:1]), ("cp866", 5, _CYRILLIC[:1]),
    ("cp1253", 4, _GREEK), ("iso8859-7", 5, _GREEK),
    ("cp1255", 4, ("יוהלרמאתבשנםדקפעחכןסצזטגךףץ",)),
    ("cp1256", 4, ("اليمرونةبدتسعقهكحفجشطصأخزىإضغذثئظءآؤ",)),
    ("cp874", 4, ("านรองกเมีั่ยลวด้ิทสตบหคปชุแพูะ์จไขใโื็ญธณศึภำฐผถซษฉฟฝฎฏฬฮฤฑฒฆ๊๋ๆฯ",)),
)  # fmt: skip
# Each with the range of codes in everyday use, and the characters commonest in such tables.
_JAPANESE = (
    "日付年月週都道府県市区町村東京大阪北海神奈川愛知福岡山島"
    "男女性別数者感染陽報告発症合計全国地域名例新規死亡歳代"
)
_SIMPLIFIED = (
    "日期年月周省市区县北京上海广东西南江山湖河川天津重庆州"
    "男女性别数病例确诊新增死亡合计全国地发报告人龄岁"
)
_TRADITIONAL = (
    "日期年月週縣市區台臺北中南東西高雄新桃園香港男女性別數病例確診定死亡合計全國地發報告人齡歲"
)
_KOREAN = (
    "날짜일자년월주시도군구서울부산대인천광전경기강원충청북남라상제"
    "여성별수확진사망합계국지역발생신규연령세"
)
_IDEOGRAPHS = (
    ("cp932", (0x8140, 0x9872), _JAPANESE),
    ("euc-jp", (0xA1A1, 0xCFD3), _JAPANESE),
    ("gb18030", (0xB0A1, 0xD7F9), _SIMPLIFIED),
    ("cp950", (0xA440, 0xC67E), _TRADITIONAL),
    ("cp949", (0xB0A1, 0xC8FE), _KOREAN),
)
_WORDS = "àáåèéíóø"  # the accented letters that stand alone
# What a character costs, as minus the log of its chance.
_SIGN, _FOREIGN, _UNLIKELY, _MISPLACED = 3.0, 5.5, 12.0, 4.0
_COMMON_IDEOGRAPH, _EVERYDAY_IDEOGRAPH, _RARE_IDEOGRAPH = 4.5, 8.5, 15.0
_MOST_WORDS = 200
_AS_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def guess_code_page(content: bytes) -> tuple[str, str]:
    """Its name, and the text."""
    words = _foreign_words(content)
    sample = b" ".join(words)
    high = sum(byte > 127 for byte in sample)
    stray = len(re.findall("[\udc80-\udcff]", sample.decode("utf-8", "surrogateescape")))
    if stray <= 0.3 * high:
        return "cp1252", _read(content, "cp1252")
    models: list[tuple[str, float, Callable[[str], float]]] = [
        *(
            (name, odds, partial(_alphabet_cost, letters))
            for name, odds, languages in _ALPHABETS
            for letters in languages
        ),
        *(
            (name, 5 if name == "euc-jp" else 3, partial(_ideograph_cost, name, codes, common))
            for name, codes, common in _IDEOGRAPHS
        ),
    ]
    costs: dict[str, float] = {}
    for name, odds, cost in models:
        try:
            own = odds + cost(_read(sample, name))
        except UnicodeError:
            continue
        costs[name] = min(own, costs.get(name, own))
    ranked = sorted(costs, key=costs.__getitem__)
    if high > 50 and costs[ranked[0]] > (_FOREIGN + 2) * high:  # a language that is not listed
        from charset_normalizer import from_bytes

        if (best := from_bytes(content).best()) is not None:
            return best.encoding, str(best)
    for name in ranked:
        try:
            return name, _read(content, name)
        except UnicodeError:
            continue
    raise AssertionError("cp1252 reads any bytes")


def _foreign_words(content: bytes) -> list[bytes]:
    """Distinct words with a byte beyond ASCII. No code page splits a character at these marks."""
    if (first := re.search(rb"[\x80-\xff]", content)) is None:
        return []
    start = content.rfind(b"\n", max(first.start() - 1000, 0), first.start()) + 1
    window = content[start or max(first.start() - 1000, 0) :][:1_000_000]
    words = re.split(rb"[\x00-\x2f:;]+", window)[: -1 if len(window) == 1_000_000 else None]
    return [word for word in dict.fromkeys(words) if not word.isascii()][:_MOST_WORDS]


def _read(content: bytes, name: str) -> str:
    if name != "cp1252":
        return content.decode(name)
    # Byte by byte, which also mends a UTF-8 file that was edited on Windows.
    text = content.decode("utf-8", "surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda stray: _AS_WESTERN[ord(stray[0])], text)


def _alphabet_cost(letters: str, text: str) -> float:
    is_latin = unicodedata.name(letters[0]).startswith("LATIN")
    kin = "".join(_WESTERN) if letters in _WESTERN else ""
    cost, seen = 0.0, Counter[str]()
    for before, own, after in zip(f" {text}", text, f"{text[1:]} ", strict=False):
        if own.isascii():
            continue
        small = own if own in letters else own.lower()
        if _is_sign(before, own, after):
            cost += _SIGN + _MISPLACED * (not before.isascii() and not before.isalpha())
            continue
        if small in letters:
            rank = letters.index(small)
            cost += 1.5 + 0.15 * rank if is_latin else 2.3 + 0.1 * rank
        elif small in kin:
            # A list of places mixes languages, so a foreign letter surprises only at first.
            seen[small] += 1
            cost += _FOREIGN if seen[small] == 1 else _SIGN
        else:
            cost += _UNLIKELY
        if is_latin:  # accents come singly, among plain letters
            cost += _MISPLACED * (before.isalpha() and not before.isascii())
            cost += _MISPLACED * (not (before.isalpha() or after.isalpha() or small in _WORDS))
        else:
            cost += _MISPLACED * (_is_plain(before) + _is_plain(after))
        if own.isupper() and before.isalpha():
            cost += _MISPLACED if before.islower() or after.islower() else 0.5
        elif own.islower() and not is_latin and after.isalpha() and not before.isalpha():
            cost += 1  # labels mostly start with a capital, where the script has them
    if kin:  # each word is of one language
        accents = ({own for own in word if own in kin} for word in text.lower().split())
        cost += _FOREIGN * sum(not any(map(own.issubset, _WESTERN)) for own in accents)
    return cost


def _is_sign(before: str, own: str, after: str) -> bool:
    """Whether `own` is a sign in a place where that sign is written."""
    if own in "\u00a0–—’´·":
        return True
    if own in "ªº²³½¼¾£":
        return not after.isalpha() and (not before.isalpha() or before in "nNm")
    if own in "¿¡":
        return not before.isalpha()
    return own in "‘“”„«»…°±µ€§©®™‰•†‡×≤≥№" and not (before.isalpha() and after.isalpha())


def _ideograph_cost(name: str, everyday: tuple[int, int], common: str, text: str) -> float:
    cost = 0.0
    for before, own, after in zip(f" {text}", text, f"{text[1:]} ", strict=False):
        if own.isascii():
            continue
        is_kana = "\u3041" <= own <= "\u30fc" and common == _JAPANESE
        if own in common or is_kana or own in "（）、。・～：％\u3000":
            cost += _COMMON_IDEOGRAPH
        elif everyday[0] <= int.from_bytes(own.encode(name, "replace")) <= everyday[1]:
            cost += _EVERYDAY_IDEOGRAPH
        else:
            cost += _RARE_IDEOGRAPH
        cost += _MISPLACED * (_is_plain(before) + _is_plain(after))
    return cost


def _is_plain(letter: str) -> bool:
    return letter.isascii() and letter.isalpha()
