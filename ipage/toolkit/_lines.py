"""Making one line of any text, and finding the lines in what comes back."""

import re

from ipage.wire.seven_bit import transliterate

# Whatever some reader takes for the end of a line, of a field or of a frame.
_CONTROL = re.compile("\r\n|[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_ASCII = bytes(range(128))


class LineCodec:
    """@raise ValueError: If a text could hold the bytes that end a line."""

    def __init__(self, newline: str, encoding: str) -> None:
        if not re.fullmatch("[\x00-\x1f]+", newline):
            raise ValueError('newline must be control characters, such as "\\r\\n"')
        if _ASCII.decode().encode(encoding, "replace") != _ASCII:
            raise ValueError("encoding must leave ASCII as it is")
        self.newline = newline.encode()
        self._encoding = encoding
        self._ends = b"\r\n" + self.newline
        self._end = re.compile(b"[%s]" % re.escape(self._ends))

    def encode(self, text: str) -> bytes:
        """With a space for each control character, and without the newline."""
        text = _CONTROL.sub(" ", text)
        try:
            return text.encode(self._encoding)
        except UnicodeError:
            return _CONTROL.sub(" ", transliterate(text)).encode("ascii", "replace")

    def decode(self, line: bytes) -> str:
        return line.decode(self._encoding, "replace").strip()

    def first_line(self, data: bytes) -> tuple[bytes | None, bytes]:
        """The first line, if it has ended, and what is left. It may be empty."""
        end = self._end.search(data)
        return (data[: end.start()], data[end.end() :]) if end else (None, data)

    def whole_lines(self, data: bytes) -> tuple[bytes, bytes]:
        """The lines that have ended, with their ends, and what is left."""
        length = max(map(data.rfind, self._ends)) + 1
        return data[:length], data[length:]
