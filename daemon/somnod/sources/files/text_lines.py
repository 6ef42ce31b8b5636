"""From the bytes of a text file to its lines, whatever the encoding and the line ends."""

import codecs
from collections.abc import Generator

from somnod.errors import SomnodError
from somnod.sources.files.content import Content
from somnod.sources.files.limits import MAX_LINE_CHARACTERS

CHUNK_BYTES = 2**18

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_NOISE = "\0\x1a\ufeff"  # the padding after a power cut, DOS's end mark, byte-order marks


def line_batches(content: Content) -> Generator[list[str]]:
    """Lines without their ends. The last batch is whatever follows the last line end: one line, maybe empty."""
    decoder = codecs.getincrementaldecoder(guess_encoding(content.head(CHUNK_BYTES)))(errors="replace")
    rest = ""
    for chunk in content.chunks(CHUNK_BYTES):
        text = rest + decoder.decode(chunk)
        for character in _NOISE:
            text = text.replace(character, "")
        # A CR LF that the chunk's end cuts in two adds a blank line, which does no harm.
        lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
        if max(map(len, lines)) > MAX_LINE_CHARACTERS:
            raise SomnodError(f"it has a line of over {MAX_LINE_CHARACTERS} characters; write one sample to a line")
        rest = lines.pop()
        yield lines
    yield [rest]


def guess_encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even_zeros, odd_zeros = head[:512:2].count(0), head[1:512:2].count(0)
    if abs(even_zeros - odd_zeros) > len(head[:512]) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"  # a wrong guess can only garble a name: digits are the same in every code page
    return "utf-8"
