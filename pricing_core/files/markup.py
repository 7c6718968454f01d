"""XML with no document type, and so with no entities to expand."""

from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser

from pricing_core.files.errors import unreadable


class _NoDoctype(TreeBuilder):
    def doctype(self, name: str, public_id: str, system_id: str) -> None:
        raise unreadable("the XML has a DOCTYPE, which could define entities; remove it")


def parse_xml(content: bytes) -> Element:
    parser = XMLParser(target=_NoDoctype())
    try:
        # The parser finishes the piece that it was given before it raises, so the pieces are small.
        for start in range(0, len(content), 64):
            parser.feed(content[start : start + 64])
        root: Element = parser.close()
    except (ParseError, LookupError, UnicodeError) as error:
        raise unreadable(f"this is not well-formed XML: {error}") from None
    except ValueError as error:
        raise unreadable(str(error)) from None
    return root
