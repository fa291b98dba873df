"""What the columns of x and y are called, and what else their names say."""

import re
import unicodedata
from collections.abc import Hashable

from netclust.readers.tabular.tables import plain


def _words(text: str) -> tuple[str, ...]:
    return tuple(map(plain, text.split()))


DEGREES = (
    _words(
        "longitude lon lng long longitud longitudine längengrad laengengrad lengtegraad boylam "
        "bujur долгота довгота 经度 經度 経度 东经 東經 東経 경도 देशांतर देशान्तर দ্রাঘিমাংশ ลองจิจูด "
        "kinh_độ kinh_do خط_الطول خط_طول طول_جغرافیایی קו_אורך γεωγραφικό_μήκος pituusaste "
        "längdgrad lengdegrad længdegrad zeměpisná_délka földrajzi_hosszúság "
        "długość_geograficzna dlugosc_geograficzna długość_geo dlugosc_geo dł_geo dl_geo "
        "geographische_länge geografische_länge geographische_laenge geografische_laenge"
    ),
    _words(
        "latitude lat latitud latitudine breitengrad breedtegraad enlem "
        "lintang широта 纬度 緯度 北纬 北緯 위도 अक्षांश অক্ষাংশ ละติจูด "
        "vĩ_độ vi_do خط_العرض خط_عرض دائرة_العرض عرض_جغرافیایی קו_רוחב γεωγραφικό_πλάτος "
        "leveysaste breddgrad breddegrad zeměpisná_šířka földrajzi_szélesség "
        "szerokość_geograficzna szerokość_geo szer_geo "
        "geographische_breite geografische_breite"
    ),
)
#: The everyday words for length and width, which are degrees only if the values look so.
DEGREES_OR_SIZES = (
    _words("länge laenge lengte długość dlugosc délka hosszúság الطول طول μήκος"),
    _words("breite breedte szerokość šířka szélesség العرض عرض πλάτος"),
)
PLANAR = (
    ("x", "easting", "eastings", "east", "rechtswert", "ostwert"),
    ("y", "northing", "northings", "north", "hochwert", "nordwert"),
)
#: What may stand beside an axis's name and leave it the plain location of the row.
FILLER = re.compile(
    r"(coord(inates?|s|enadas?|onnees?|inata|inaat)?|koord(inate?)?|pos(ition)?|point|"
    r"geo(m(etry)?)?|gps|location|loc|decimal|deg(rees?)?|dd|m|metres|meters|ft|feet|utm|gcs|"
    rf"wgs(19)?84|(epsg)?4326|{'|'.join(_words('坐标 座標 좌표 координата garis'))})*"
)
WGS84 = re.compile(r"wgs(19)?84|4326")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")


def remainders(name: Hashable, words: tuple[str, ...]) -> set[str]:
    """What is left of a name without the word for an axis. Two columns of a pair leave the same."""
    # A unit in brackets may differ between the two, as in "Lon (°E)" and "Lat (°N)".
    text = plain(re.sub(r"[(\[][^)\]]{0,3}[)\]]", "", unicodedata.normalize("NFKC", str(name))))
    text = text or plain(name)  # a name that is all in brackets
    found = set()
    for word in words:
        for match in re.finditer(word, text):
            rest = text[: match.start()] + text[match.end() :]
            if len(word) == 1:  # the x of "start_x" and "LINREFX", but not of "max"
                is_meant = len(rest) > 4 or word in map(str.lower, _WORD.findall(str(name)))
            else:  # the east of "east (m)", but not of "east side"
                is_meant = word not in ("east", "north")
            if is_meant or FILLER.fullmatch(rest):
                found.add(rest)
    return found
