"""Finding the masts in a table of measured positions, such as OpenCelliD's.

Such a table puts a cell at the mean of the places where phones heard it, so a mast's sectors lie around the mast.
"""

import math
from statistics import fmean, median_low

from qslice.importers.sites.coordinates import Place, distance_m

_LTE_BITS, _LTE_CELL_BITS = 28, 8  # a cell's identity is its eNB's, then 8 bits of its own (3GPP TS 36.413)
_NR_BITS = 36  # of which the operator gives the first 22 to 32 to the gNB (3GPP TS 38.413)
_WIDEST_MAST_M = 35_000.0  # a cell that is heard farther off has a number that is wrong or was used twice


def mast_number(radio: str, cell_id: str, gnb_bits: int | None) -> int | None:
    """The eNB's or gNB's part of a cell's identity, or None if that cannot be told."""
    if not (cell_id.isascii() and cell_id.isdigit() and len(cell_id) < 20):
        return None
    if radio == "LTE":
        bits, cell_bits = _LTE_BITS, _LTE_CELL_BITS
    elif radio == "NR" and gnb_bits:
        bits, cell_bits = _NR_BITS, _NR_BITS - gnb_bits
    else:
        return None
    # Phones that do not know the identity report all ones, or only the cell's own bits.
    return int(cell_id) >> cell_bits if 2**cell_bits <= int(cell_id) < 2**bits - 1 else None


def at_mast(places: list[Place], in_degrees: bool) -> list[Place]:
    """For the cells of one mast: the mean of their places. A cell that is far from the others keeps its own."""
    distance = distance_m if in_degrees else math.dist
    middle = median_low(north for north, _ in places), median_low(east for _, east in places)
    near = [place for place in places if distance(place, middle) <= _WIDEST_MAST_M]
    if not near:
        return places
    offsets = [east - middle[1] for _, east in near]
    if in_degrees:  # across the 180th meridian
        offsets = [(offset + 180) % 360 - 180 for offset in offsets]
    mast = fmean(north for north, _ in near), middle[1] + fmean(offsets)
    return [mast if distance(place, middle) <= _WIDEST_MAST_M else place for place in places]
