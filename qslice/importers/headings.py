"""Headings in plain English words, whichever language and style a table has them in."""
# ruff: noqa: RUF001

import re
import unicodedata
from functools import lru_cache

from qslice.files import fields

# Chinese in both scripts, Japanese, Korean and Russian. Terms combine: 小区名称 is "cell name".
_TERMS = {
    "cell": "小区 小區 細胞 セル 셀 сота соты",
    "sector": "扇区 扇區 セクター セクタ 섹터 сектор сектора",
    "site": "基站 站点 站點 站址 基地台 基地臺 基地局 物理站 기지국 бс",
    "site name": "站名",
    "site id": "站号 站號",
    "name": "名称 名稱 中文名称 中文名 名字 名前 名 이름 명칭 명 имя название",
    "id": "标识 標識 标识码 编号 編號 编码 号 號 番号 번호 номер",
    "local": "本地",
    "latitude": "纬度 緯度 北纬 北緯 위도 широта",
    "longitude": "经度 經度 経度 东经 東經 東経 경도 долгота",
    "lon lat": "经纬度 經緯度 経緯度 경위도",
    "coordinates": "坐标 坐標 座標 좌표 координаты",
    "position": "位置 위치",
    "antenna": "天线 天線 アンテナ 안테나",
    "azimuth": "方位角 方向角 方位 方向 방위각 азимут",
    "deg": "度 град",
    "arfcn": "频点 頻點 频点号 信道号 绝对频点号",
    "band": "频段 頻段 频带 頻帶 周波数帯 バンド 대역 диапазон",
    "frequency": "频率 頻率 周波数 주파수 частота",
    "carrier": "载频 载波 載頻 載波",
    "subcarrier": "子载波 子載波",
    "bandwidth": "带宽 帶寬 頻寬 帯域幅 대역폭",
    "count": "数量 數量 个数 次数 数 數",
    "power": "功率",
    "ul": "上行",
    "dl": "下行",
    "operator": "运营商 運營商 電信業者 事業者 оператор",
    "technology": "制式 网络制式 网络类型 網路制式",
    "neighbour": "邻区 鄰區 邻 鄰 相邻 隣接",
    "serving": "服务 服務 本 主",
    "source": "源",
    "target": "目标 目標",
    "weight": "权重 權重 权值 重み 가중치 вес",
    "interference": "干扰 干擾",
    "cir": "载干比 載干比",
    "sinr": "信噪比 信干噪比",
    "rxlev": "电平 電平 场强",
    "path loss": "路损 损耗",
    "distance": "距离 距離 거리 расстояние",
    "slice": "切片 スライス",
    "share": "份额 份額 配额",
}
_ENGLISH = {term: english for english, terms in _TERMS.items() for term in terms.split()}
# Russian has spaces between its words; the other scripts need none.
_TERM = re.compile(
    "|".join(rf"\b{term}\b" if term < "\u0500" else term for term in sorted(_ENGLISH, key=len, reverse=True))
)
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")


@lru_cache(maxsize=4096)
def _in_english(field: str) -> str:
    field = fields.unescape(field)
    if field.isascii():
        return field
    field = unicodedata.normalize("NFKC", field).casefold().replace("_", " ")
    return _TERM.sub(lambda term: f" {_ENGLISH[term[0]]} ", field)


def heading(field: str) -> str:
    """A column's name without case, unit or punctuation: "Cell_ID" and "小区标识" are "cell id"."""
    return fields.heading(_in_english(field))


def heading_with_unit(field: str) -> str:
    """As `heading`, but "Azimuth (rad)" is "azimuth rad"."""
    return " ".join(fields.words(_in_english(field)))


def heading_words(field: str) -> str:
    """As `heading_with_unit`, with words that are run together set apart: "dlFreqBand" is "dl freq band"."""
    return heading_with_unit(_CAMEL_HUMP.sub(" ", fields.unescape(field).replace("dB", " db ").replace("Hz", "hz")))
