"""Ayodele's rules as her tables have them, for static-rules.toml."""

from functools import partial

import qslice

vlm, momc, moc = (partial(qslice.penalty_weight, rule=rule, one_triangle=True) for rule in ("vlm", "momc", "moc"))
