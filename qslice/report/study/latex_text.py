"""Users' text as LaTeX that pdfLaTeX prints as it is, with no package and under any font encoding."""

# ruff: noqa: RUF001
import unicodedata

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau upsilon "
    "phi chi psi omega"
)
_CAPITALS = "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P Sigma Sigma T Upsilon Phi X Psi Omega"
_SYMBOLS = (
    "≤leq ≥geq ≠neq ≈approx ≡equiv ∼sim ∝propto ≪ll ≫gg ±pm ∓mp ×times ÷div ·cdot ⋅cdot ∞infty √surd ∑Sigma ∏Pi ∆Delta "
    "∂partial ∇nabla ∈in ∉notin ⊂subset ⊆subseteq ∪cup ∩cap ∧wedge ∨vee ¬neg ∀forall ∃exists ∅emptyset ⊕oplus ⊗otimes "
    "→rightarrow ←leftarrow ↔leftrightarrow ↑uparrow ↓downarrow ⇒Rightarrow ⇔Leftrightarrow ℓell ℏhbar •bullet "
    "†dagger ⟨langle ⟩rangle ‖Vert ϵepsilon ϕphi ϑvartheta"
)
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327", "`'^~=u.\"rHvdc", strict=True)
)


def _mathematics(name: str) -> str:
    return f"${name}$" if len(name) == 1 else f"$\\{name}$"


_SPELLINGS = {
    **{chr(0x3B1 + place): _mathematics(name) for place, name in enumerate(_GREEK.split())},
    **{chr(0x391 + place): _mathematics(name) for place, name in enumerate(_CAPITALS.split())},
    **{entry[0]: _mathematics(entry[1:]) for entry in _SYMBOLS.split()},
    **{letter: f"$^{digit}$" for digit, letter in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{letter: f"$_{digit}$" for digit, letter in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{entry[0]: f"\\{entry[1:]}{{}}" for entry in ("ßss", "æae", "ÆAE", "œoe", "ŒOE", "øo", "ØO", "łl", "ŁL", "ıi")},
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    # After a rule or a line's end, these would be read as that command's argument.
    **{letter: "{" + letter + "}" for letter in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "°": r"$^\circ$",
    "⁻": "$^-$",
    "⁄": "/",
    "−": "$-$",
    "–": r"\textendash{}",
    "—": r"\textemdash{}",
    "…": r"\dots{}",
    "‘": "{`}",
    "’": "{'}",
    "“": "{``}",
    "”": "{''}",
}


def escaped(text: str) -> str:
    """A letter that pdfLaTeX's own fonts lack, such as a Chinese one, is printed as its code point."""
    text = "".join(map(_spelled, unicodedata.normalize("NFC", " ".join(text.split()))))
    return text.replace("--", "-{}-").replace("--", "-{}-")


def _spelled(letter: str) -> str:
    if letter in _SPELLINGS:
        return _SPELLINGS[letter]
    if " " <= letter <= "~":
        return letter
    if unicodedata.category(letter) in ("Cc", "Cf"):
        return ""
    base, *rest = parts = list(unicodedata.normalize("NFKD", letter))
    if base.isascii() and base.isalpha() and len(rest) == 1 and rest[0] in _ACCENTS:
        return f"\\{_ACCENTS[rest[0]]}{{{base}}}"
    kept = [part for part in parts if not unicodedata.combining(part)]
    if kept and all(part in _SPELLINGS or part.isascii() for part in kept) and "\u0338" not in parts:  # a negation
        return "".join(map(_spelled, kept))
    return f"{{[}}U+{ord(letter):04X}{{]}}"
