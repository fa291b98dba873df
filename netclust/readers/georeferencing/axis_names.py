"""What the columns of x and y are called, and what else their names say.

A name such as "stop_lon" is a word for an axis and a *remainder*, here "stop". Two columns are a
pair if they have words for x and for y, and the same remainder. Names are compared in their plain
form, without case, accents or punctuation.
"""

import re
import unicodedata
from collections.abc import Hashable
from typing import NamedTuple

from netclust.model.column_names import plain


class AxisWords(NamedTuple):
    """The plain words for each of the two axes."""

    x: tuple[str, ...]
    y: tuple[str, ...]


def _words(text: str) -> tuple[str, ...]:
    """Return the plain form of each word in a text."""
    return tuple(map(plain, text.split()))


#: Longitude and latitude, in many languages.
DEGREES = AxisWords(
    x=_words(
        "longitude lon lng long longitud longitudine längengrad laengengrad lengtegraad boylam "
        "bujur долгота довгота 经度 經度 経度 东经 東經 東経 경도 देशांतर देशान्तर দ্রাঘিমাংশ ลองจิจูด "
        "kinh_độ kinh_do خط_الطول خط_طول طول_جغرافیایی קו_אורך γεωγραφικό_μήκος pituusaste "
        "längdgrad lengdegrad længdegrad zeměpisná_délka földrajzi_hosszúság "
        "długość_geograficzna dlugosc_geograficzna długość_geo dlugosc_geo dł_geo dl_geo "
        "geographische_länge geografische_länge geographische_laenge geografische_laenge"
    ),
    y=_words(
        "latitude lat latitud latitudine breitengrad breedtegraad enlem "
        "lintang широта 纬度 緯度 北纬 北緯 위도 अक्षांश অক্ষাংশ ละติจูด "
        "vĩ_độ vi_do خط_العرض خط_عرض دائرة_العرض عرض_جغرافیایی קו_רוחב γεωγραφικό_πλάτος "
        "leveysaste breddgrad breddegrad zeměpisná_šířka földrajzi_szélesség "
        "szerokość_geograficzna szerokość_geo szer_geo "
        "geographische_breite geografische_breite"
    ),
)
#: The everyday words for length and width, which are degrees only if the values look so.
DEGREES_OR_SIZES = AxisWords(
    x=_words("länge laenge lengte długość dlugosc délka hosszúság الطول طول μήκος"),
    y=_words("breite breedte szerokość šířka szélesség العرض عرض πλάτος"),
)
#: The axes of a projection, which say nothing of the CRS.
PLANAR = AxisWords(
    x=("x", "easting", "eastings", "east", "rechtswert", "ostwert"),
    y=("y", "northing", "northings", "north", "hochwert", "nordwert"),
)
#: What may stand beside an axis's name and leave it the plain location of the row.
FILLER = re.compile(
    r"(coord(inates?|s|enadas?|onnees?|inata|inaat)?|koord(inate?)?|pos(ition)?|point|"
    r"geo(m(etry)?)?|gps|location|loc|decimal|deg(rees?)?|dd|m|metres|meters|ft|feet|utm|gcs|"
    rf"wgs(19)?84|(epsg)?4326|{'|'.join(_words('坐标 座標 좌표 координата garis'))})*"
)
#: What shows in a plain name that x and y are degrees.
WGS84 = re.compile(r"wgs(19)?84|4326")
#: A word of a name in any style: startX, start_x or START_X.
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
#: A unit in brackets, which may differ between the two of a pair, as in "Lon (°E)" and "Lat (°N)".
_UNIT = re.compile(r"[(\[][^)\]]{0,3}[)\]]")
#: A word of up to this many other letters may have an x or a y by chance, as "max" and "day" do.
_SHORT_REMAINDER = 4


def remainders(name: Hashable, words: tuple[str, ...]) -> set[str]:
    """Return each remainder that a name leaves when one of the words for an axis is taken out.

    `words` are those for one axis. The set is empty if the name does not stand for that axis. A
    word counts if the rest of the name is only filler, or if it still means an axis beside it.
    """
    # NFKC turns full-width letters and brackets into the ordinary ones.
    without_unit = _UNIT.sub("", unicodedata.normalize("NFKC", str(name)))
    text = plain(without_unit) or plain(name)  # the whole name may be in brackets
    found = set()
    for word in words:
        for match in re.finditer(word, text):
            remainder = text[: match.start()] + text[match.end() :]
            if FILLER.fullmatch(remainder) or _names_an_axis(word, remainder, name):
                found.add(remainder)
    return found


def _names_an_axis(word: str, remainder: str, name: Hashable) -> bool:
    """Tell whether a word means an axis in a name that also says something else.

    `word` is the plain word for the axis, and `remainder` is the rest of the plain name. A single
    letter counts if it is a word of its own in `name`, or if the rest is too long for a common word
    that has it by chance. A longer word counts unless it is an everyday direction.
    """
    if len(word) == 1:  # the x of "start_x" and "LINREFX", but not of "max"
        stands_alone = word in map(str.lower, _WORD.findall(str(name)))
        return stands_alone or len(remainder) > _SHORT_REMAINDER
    return word not in ("east", "north")  # as in "east side"
