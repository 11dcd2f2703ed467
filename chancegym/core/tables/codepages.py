"""Choose the legacy code page of a file that is not Unicode.

A table has few words, often one accented name among thousands of digits, and a statistical
detector misjudges so little text. So each code page is first scored by how oddly it spells the
words; charset-normalizer only settles ties.
"""

import itertools
import re
import unicodedata

from chancegym.core.errors import DataError
from chancegym.core.tables.names import quoted
from chancegym.core.tables.reading import add_note

_WESTERN = "äöüßé àâçéèêëîïôùûœ áéíóúñü áàâãçéêíóôõú àèéìòù åäöæøé áðéíóúýþæö"
_CYRILLIC = "абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїє"
# The letters beyond ASCII of each language that a code page serves; commonest code page first.
_ALPHABETS = {
    "cp1252": _WESTERN,
    "cp1250": "ąćęłńóśźż áčďéěíňóřšťúůýžľôä áéíóöőúüű ăâîşţ čćđšž",
    "cp1251": _CYRILLIC,
    "cp1254": "çğıİöşüâ",
    "cp1253": "αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώϊ",
    "cp1257": "ąčęėįšųūž āčēģīķļņšūž",
    "mac_roman": _WESTERN,
    "cp850": _WESTERN,
    "cp866": _CYRILLIC,
    "cp1255": "אבגדהוזחטיךכלםמןנסעףפץצקרשת",
    "cp1256": "ءآأؤإئابةتثجحخدذرزسشصضطظعغفقكلمنهوىيپچژگک",
}
# The first bytes of the everyday characters of each two-byte code page.
_EVERYDAY = {
    "cp932": range(0x81, 0x99),
    "cp949": range(0xB0, 0xC9),
    "gbk": range(0xB0, 0xD8),
    "cp950": range(0xA4, 0xC7),
}
# Chinese read as Korean is valid too, but gives syllables that are seldom these.
_COMMON_HANGUL = frozenset(
    "가각간감강개객거건검게격결경계고공과관광교구국군권규균그근금급기김나남내네년노능니다단담당대"
    "더데도동드등디라래량러레력로료류르름리마만매메명모목무문물미민바박반발방배버번별병보복본부북"
    "분비사산상생서선설성세소속수순술스시식신실심아안액약양어업에여역연영예오외요용우운울원월위유"
    "율은을음의이익인일임입자작장재저적전점정제조종좌주준중지직진질차착참창처천철청체초총최추출치"
    "카코크키타탄터토통트파판편평포표품프피하학한할합항해행현형호화환황회효"
)
# Any byte from 0x40 can be the second half of a two-byte character.
_WORD = re.compile(rb"[\x40-\x7e]{0,20}[\x80-\xff][\x40-\x7e\x80-\xff]*")
_SIGNS = "€£¥°ªºµ²³×±§©®™½–—‘’“”„«»…•·№"
_ODD_SPELLING = re.compile(rf"\b[ьъы]|[аеиоуыэюя][ьъы]|[ьъй][ьъыйу]|ź[lr]|[{_SIGNS}]{{2}}")
_SELDOM = ("cp1257", "cp850", "cp866", "cp1256")
_SAMPLE_WORDS = 300


def decode_legacy(content: bytes, name: str) -> str:
    """Decode with the code page that spells the words best; add a note if another comes close."""
    words = _sample_words(content)
    _refuse_mixture(content, words, name)
    sample = b" ".join(words)
    readings = {page: text for page in (*_ALPHABETS, *_EVERYDAY) if (text := _decode(sample, page))}
    oddness = {page: _oddness(text, page) for page, text in readings.items()}
    least = min(oddness.values())
    best = [page for page in oddness if oddness[page] == least]
    page = best[0] if "cp1252" in best else _likeliest(sample, best)
    text = _decode(content, page)
    if text is None:
        raise DataError(f"{name}: its encoding cannot be told; give encoding=, or save it as UTF-8")
    if least >= 1 or any(
        oddness[p] <= least + 1 and readings[p] != readings[page] for p in oddness
    ):
        add_note(
            f"{name}: not UTF-8, so read as {page}; if {quoted(readings[page])} is misspelt, "
            "save the file as UTF-8 or give encoding=."
        )
    return text


def _sample_words(content: bytes) -> list[bytes]:
    """Return distinct words that are not ASCII, from the first lines that have any."""
    lines = (line[0] for line in re.finditer(rb"[^\r\n]{1,4096}", content))
    foreign = itertools.islice((line for line in lines if not line.isascii()), 10 * _SAMPLE_WORDS)
    words = dict.fromkeys(word for line in foreign for word in _WORD.findall(line))
    return list(words)[:_SAMPLE_WORDS]


def _decode(content: bytes, page: str) -> str | None:
    try:
        return content.decode(page)
    except UnicodeDecodeError:
        return None


def _refuse_mixture(content: bytes, words: list[bytes], name: str) -> None:
    """Refuse UTF-8 with some bytes of another encoding, where one name has two spellings."""
    valid = [text for word in words if (text := _decode(word, "utf-8"))]
    western = any(re.search("[a-z][à-ž]|[À-ž][a-z]", text) for text in valid)
    if western or len(valid) > len(words) / 2:
        try:
            content.decode()
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
            raise DataError(
                f"{name}, line {line}: is not UTF-8, though other lines are; "
                "retype its special characters and save the file as UTF-8"
            ) from None


def _likeliest(sample: bytes, pages: list[str]) -> str:
    # The detector's language models need a few sentences' worth of text.
    if len(pages) == 1 or len(sample) < 100:
        return pages[0]
    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_isolation=pages).best()
    return match.encoding if match and match.encoding in pages else pages[0]


def _oddness(text: str, page: str) -> float:
    """Score decoded text by its character sequences that no language would write."""
    if page in _EVERYDAY:
        rare = sum(not _is_everyday(c, page) for c in text if not c.isascii())
        # Any pair of bytes is some Chinese character, so none counts as wholly plain.
        unusual = sum(
            1 / 4 if page == "cp949" else 1 / 16
            for c in text
            if not c.isascii() and c not in _COMMON_HANGUL and page != "cp932"
        )
        return 2 * rare + unusual + len(re.findall("[a-z][^\0-\x7f]|[^\0-\x7f][a-z]", text))
    alphabets = _ALPHABETS[page].split()
    latin = _is_latin(alphabets[0][0])
    special = [c for c in text if not c.isascii() and c not in _SIGNS and c != "\xa0"]
    unknown = [{c for c in special if c not in a and c.lower() not in a} for a in alphabets]
    foreign = set.intersection(*unknown)
    # Names from two languages of one code page are less odd than a letter from none.
    score = sum(c in foreign for c in special) + min(len(u - foreign) for u in unknown) / 4
    score += (page in _SELDOM) / 4 + len(_ODD_SPELLING.findall(text))
    # Icelandic consonants with none of its vowels are Turkish letters.
    score += bool(re.search("[ðýþÝ]", text)) and page == "cp1252" and not re.search("[áíóú]", text)
    for word in text.split():
        padded = f" {word} "
        for before, c, after in zip(padded, word, padded[2:], strict=False):
            if not (c + after).isascii() and c.isalpha() and after.isalpha():
                score += c.islower() and after.isupper() and c not in "ßµ"
                score += _is_latin(c) != _is_latin(after) and not {c, after} & set(_SIGNS)
                score += before.isupper() and c.isupper() and after.islower()
                score += before == " " and (c + after).isupper() and not word.isupper()
                score += c in "ςךםןףץ"  # Letters that only end a word.
            if c in _SIGNS and after.isalpha():
                score += c in "£¥³²×±§©®™½€•" or (before.isalpha() and c != "’")
                score += before == " " and c in "–—…"
        if latin:
            score += len(re.findall(r"(?=[^\W\0-\x7f]{3})", word))
    return score


def _is_latin(letter: str) -> bool:
    return unicodedata.name(letter, "").startswith("LATIN")


def _is_everyday(character: str, page: str) -> bool:
    code = character.encode(page, "replace")
    lowest_second = 0xA1 if page in ("cp949", "gbk") else 0x40
    return len(code) == 2 and code[0] in _EVERYDAY[page] and code[1] >= lowest_second
