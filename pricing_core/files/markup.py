"""Parsing XML from an untrusted file. A document type is refused, so there are no entities to expand."""

from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

from pricing_core.files.errors import unreadable

# The parser finishes the piece that it was given before it raises at a DOCTYPE, so the pieces are small.
_PIECE_BYTES = 64


class _NoDoctype(TreeBuilder):
    def doctype(self, name: str, public_id: str, system_id: str) -> None:
        raise unreadable("the XML has a DOCTYPE, which could define entities; remove it")


def parse_xml(content: bytes) -> Element:
    """Return the root element of an XML document."""
    parser = XMLParser(target=_NoDoctype())
    try:
        for start in range(0, len(content), _PIECE_BYTES):
            parser.feed(content[start : start + _PIECE_BYTES])
        root: Element = parser.close()
    except (ParseError, LookupError, UnicodeError) as error:
        raise unreadable(f"this is not well-formed XML: {error}") from None
    except ValueError as error:
        raise unreadable(str(error)) from None
    return root
