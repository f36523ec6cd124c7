"""NR subcarrier spacings, and the RBs of a carrier (3GPP TS 38.104, section 5.3.2)."""

from qslice.core.errors import InputError

NUMEROLOGY_OF_KHZ = {15 * 2**numerology: numerology for numerology in range(7)}

_FR1_MHZ = (5, 10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 70, 80, 90, 100)
# RBs by frequency range, spacing in kHz and channel bandwidth in MHz.
_CARRIERS: dict[str, dict[int, dict[float, int]]] = {
    "FR1": {
        15: dict(zip((3, *_FR1_MHZ[:10]), (15, 25, 52, 79, 106, 133, 160, 188, 216, 242, 270), strict=True)),
        30: dict(zip(_FR1_MHZ, (11, 24, 38, 51, 65, 78, 92, 106, 119, 133, 162, 189, 217, 245, 273), strict=True)),
        60: dict(zip(_FR1_MHZ[1:], (11, 18, 24, 31, 38, 44, 51, 58, 65, 79, 93, 107, 121, 135), strict=True)),
    },
    "FR2": {
        60: {50: 66, 100: 132, 200: 264},
        120: {50: 32, 100: 66, 200: 132, 400: 264},
    },
    # FR2-2 also has 100 and 400 MHz at 120 kHz, with the RBs above.
    "FR2-2": {
        480: {400: 66, 800: 124, 1600: 248},
        960: {400: 33, 800: 62, 1600: 124, 2000: 148},
    },
}


def carrier_rbs(bandwidth_mhz: float, spacing_khz: int) -> dict[str, int]:
    """The RBs of a carrier in each frequency range that has it, FR1 first. Raises InputError if none has."""
    tables = {name: carriers.get(spacing_khz, {}) for name, carriers in _CARRIERS.items()}
    if found := {name: table[bandwidth_mhz] for name, table in tables.items() if bandwidth_mhz in table}:
        return found
    listed = ", ".join(map(str, sorted({mhz for table in tables.values() for mhz in table})))
    raise InputError(
        f"the NR tables have no {bandwidth_mhz:g} MHz carrier at {spacing_khz} kHz, the lowest spacing of the slices"
        + (f"; they have {listed} MHz" if listed else "")
    )
