"""XML as a tree with line numbers. Entities are refused, so nothing is expanded or fetched."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from polynum.errors import ModelError
from polynum.formats.text.limits import MAX_NESTING
from polynum.formats.text.messages import quote


@dataclass(slots=True)
class Element:
    tag: str  # without its namespace prefix
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    chunks: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.chunks).strip()

    @property
    def place(self) -> str:
        return f"line {self.line}"

    def find_all(self, *tags: str) -> Iterator["Element"]:
        """The elements at the end of this path of tags."""
        for child in self.children:
            if child.tag == tags[0]:
                yield from child.find_all(*tags[1:]) if tags[1:] else [child]

    def find_text(self, *tags: str) -> str | None:
        return next((element.text for element in self.find_all(*tags)), None)

    def required_text(self, tag: str) -> str:
        if not (text := self.find_text(tag)):
            raise ModelError(f"{self.place}: <{self.tag}> has no <{tag}>")
        return text

    def required_attribute(self, name: str) -> str:
        if name not in self.attributes:
            raise ModelError(f"{self.place}: <{self.tag}> has no attribute '{name}'")
        return self.attributes[name].strip()


def guarded_parser(skipped_lines: int = 0) -> "expat.XMLParserType":
    parser = expat.ParserCreate()

    def refuse_entity(name: str, *details: object) -> None:
        line = parser.CurrentLineNumber + skipped_lines
        raise ModelError(f"line {line}: the XML entity {quote(name)} is not expanded; remove it")

    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
    return parser


def parse_xml(text: str) -> Element:
    body = text.lstrip()  # expat allows nothing before the declaration
    skipped_lines = text.count("\n", 0, len(text) - len(body))
    parser = guarded_parser(skipped_lines)
    open_elements = [Element("", {}, 0)]

    def line() -> int:
        return parser.CurrentLineNumber + skipped_lines

    def start(tag: str, attributes: dict[str, str]) -> None:
        if len(open_elements) > MAX_NESTING:
            raise ModelError(f"line {line()}: nested deeper than the limit of {MAX_NESTING}")
        element = Element(tag.rpartition(":")[2], attributes, line())
        open_elements[-1].children.append(element)
        open_elements.append(element)

    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda tag: open_elements.pop()
    parser.CharacterDataHandler = lambda chunk: open_elements[-1].chunks.append(chunk)
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        reason = expat.ErrorString(error.code)
        raise ModelError(f"line {error.lineno + skipped_lines}: broken XML: {reason}") from None
    return open_elements[0].children[0]
