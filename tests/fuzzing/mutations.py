"""Ways to spoil an input. Each takes bytes and a `random.Random`, and returns bytes."""

import base64
import re

STREAM = re.compile(rb'(?<=<STREAM encoding="base64">)[^<]*')
_TOKENS = [
    *(bytes([byte]) for byte in b"\0\t\n\r\x0c\x1a\x1c\x85\xff \"'`#%&*,-.019:;<=>?[\\]^_{|}~()!e"),
    *(text.encode() for text in "\N{MINUS SIGN}²٣é\u2028\ufeff\xa0\U0001f52d"),
    *b'"" --- \\\\ <!-- --> <![CDATA[ </TR> <TR> <TR/> <TD/> <DATA> </DATA> &#9; [0] .mask'.split(),
    *(b"\n\n", b", ", b' "', b"\n#", b" not ", b" and ", b" in ", b"\nTotal", b"\\multicolumn{9}"),
]
_WORDS = [
    *b"0 -1 007 1,5 1e99 1e999 1D+3 nan inf NA None true 0x1F 1_0 1j 999999999 2x3 2x* 8*".split(),
    *b"id g mean total mag N bit char boolean long doubleComplex string object float16".split(),
    *(b"", b"9" * 20, b"9" * 5000, b"[1,2]", b"[[1],2]", b"{}", b"b'x'"),
]
_WORD = re.compile(rb"[\w.]+")


def mutated(data, rng):
    for _ in range(rng.choice([1, 1, 1, 2, 2, 3, 6])):
        data = rng.choices(list(_MUTATIONS), list(_MUTATIONS.values()))[0](data, rng)
    return data


def with_mutated_stream(document, rng):
    """Spoil a binary VOTable's rows beneath their base64."""
    return STREAM.sub(lambda s: base64.b64encode(mutated(base64.b64decode(s[0]), rng)), document)


def _place(data, rng):
    """Anywhere, but as often at the edge of a word, where the syntax is."""
    edges = [found.start() for found in re.finditer(rb"\b|^|$", data[:5000], re.MULTILINE)]
    return rng.choice([rng.randint(0, len(data)), rng.choice(edges)])


def _insert(data, rng):
    at = _place(data, rng)
    return data[:at] + rng.choice(_TOKENS) + data[at:]


def _insert_twice(data, rng):
    token = rng.choice(_TOKENS)
    first, second = sorted(_place(data, rng) for _ in range(2))
    return token.join([data[:first], data[first:second], data[second:]])


def _overwrite(data, rng):
    at = _place(data, rng)
    return data[:at] + rng.randbytes(1) + data[at + 1 :]


def _delete(data, rng):
    at = _place(data, rng)
    return data[:at] + data[at + rng.choice([1, 1, 2, 4, 30]) :]


def _truncate(data, rng):
    return data[: _place(data, rng)]


def _stretch(data, rng):
    """A long run finds the patterns that take more than linear time."""
    at = _place(data, rng)
    piece = rng.choice([rng.choice(_TOKENS), data[at : at + rng.randint(1, 12)]])
    return data[:at] + piece * rng.choice([30, 30, 300, 300, 3000, 40_000]) + data[at:]


def _swap_word(data, rng):
    if not (words := list(_WORD.finditer(data[:5000]))):
        return data
    word = rng.choice(words)
    return data[: word.start()] + rng.choice([*_WORDS, rng.choice(words)[0]]) + data[word.end() :]


def _move_line(data, rng):
    """Drop a line, or put it or a copy elsewhere."""
    lines = data.split(b"\n")
    at = rng.randrange(len(lines))
    line = lines.pop(at) if rng.random() < 0.6 else lines[at]
    if rng.random() < 0.7:
        lines.insert(rng.randint(0, len(lines)), line)
    return b"\n".join(lines)


_MUTATIONS = {
    _insert: 5,
    _insert_twice: 3,
    _overwrite: 3,
    _delete: 4,
    _truncate: 1,
    _stretch: 1,
    _swap_word: 5,
    _move_line: 3,
}
