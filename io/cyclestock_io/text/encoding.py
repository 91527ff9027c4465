"""Which of the manual's four encodings some bytes are in. `chardet` tells, or the run stops."""

import string

from cyclestock_io.schema import InputError

_CODE_PAGES = ("cp1251", "cp1252")
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")
ADVICE = 'Save it as UTF-8, or set encoding (such as "cp1251" or "cp1252").'
_LEAD = (
    1.5  # How many times likelier than the next an encoding must be. Less lets single French words pass for Russian.
)
_WORDS_ONLY = bytes(
    code if code > 127 or chr(code) in string.ascii_letters + string.digits else 32 for code in range(256)
)


def telling_words(text: bytes) -> bytes:
    """Each word that is not ASCII, once. Among an export's numbers and codes, the library would overlook them."""
    words = dict.fromkeys(text.translate(_WORDS_ONLY).split())
    return b" ".join(word for word in words if not word.isascii())


def encoding_of(name: str, sample: bytes, given: str | None) -> str | None:
    """None if it makes no difference: the sample reads the same either way, or will be refused for a NUL.

    One setting serves all files, so it counts only for those that are not Unicode.
    """
    import chardet

    best, *others = chardet.detect_all(
        sample,
        ignore_threshold=True,
        include_encodings=_UNICODE + _CODE_PAGES,
        no_match_encoding=None,
        compat_names=False,
    )
    clear = all(best["confidence"] > _LEAD * other["confidence"] for other in others)
    found = best["encoding"] if clear else None
    if found in _UNICODE:
        return found
    if given:
        return given
    russian, western = (sample.decode(page, "replace") for page in _CODE_PAGES)
    if russian == western or b"\0" in sample:
        return None
    _refuse_mixture(name, sample.split())
    if not found:
        one, other = next(pair for pair in zip(russian.split(" "), western.split(" "), strict=True) if len({*pair}) > 1)
        raise InputError(
            f"{name} is not UTF-8, and too little of it tells whether it says '{one[:80]}' or '{other[:80]}'. {ADVICE}"
        )
    return found


def _refuse_mixture(name: str, words: list[bytes]) -> None:
    """For one bad byte in UTF-8, the library names a code page, in which every other word would be garbled."""
    bad = [word for word in words if word.decode(errors="ignore").encode() != word]
    if 0 < 2 * len(bad) < len(words):
        shown = bad[0][:80].decode(errors="replace")
        raise InputError(f"{name}: the word '{shown}' is not utf-8 like the rest. Correct it. {ADVICE}")
