"""This module turns a regular expression into a nondeterministic finite automaton, by Thompson's construction.

Python's own parser reads the expression, and its own engine tests each character, so both mean just what they do in
`re`. Only the nesting of the expression is interpreted here.
"""

import re
from collections.abc import Callable, Iterator
from functools import cache
from re import _parser  # type: ignore[attr-defined]
from typing import Any, NamedTuple

from charrec.errors import CharrecError

# Decoding takes time in proportion to the transitions. A passport's two lines need about a hundred of them.
_MAX_NODES = 20_000
_MAX_TRANSITIONS = 5_000
_TOO_LARGE = "the pattern is too large once its repeats are written out; use smaller counts, or + or * instead"

_UNSUPPORTED = {
    **dict.fromkeys(("ASSERT", "ASSERT_NOT", "FAILURE"), "look-ahead and look-behind, such as (?=…),"),
    **dict.fromkeys(("POSSESSIVE_REPEAT", "ATOMIC_GROUP"), "possessive repeats and atomic groups, such as a++,"),
    "GROUPREF": r"back-references, such as \1,",
    "GROUPREF_EXISTS": "conditional groups, such as (?(1)…),",
}
_ANCHORS = {"AT_BEGINNING": "^", "AT_BEGINNING_STRING": "^", "AT_END": "$", "AT_END_STRING": "$"}
_ANCHORS |= {"AT_BOUNDARY": r"\b", "AT_NON_BOUNDARY": r"\B"}
_CATEGORIES = {"DIGIT": r"\d", "NOT_DIGIT": r"\D", "SPACE": r"\s", "NOT_SPACE": r"\S", "WORD": r"\w", "NOT_WORD": r"\W"}
_CHARACTER_FLAGS = re.IGNORECASE | re.ASCII | re.DOTALL
_FINAL = 0  # the node at which the expression has matched

CharacterClass = re.Pattern[str]  # matches one character


class State(NamedTuple):
    """A `State` is a place in the expression, with as much of the last character as an anchor can depend on."""

    node: int
    before: str


class Transition(NamedTuple):
    """A `Transition` takes one of some `characters`, and leads to the state `target`."""

    target: State
    characters: CharacterClass
    is_required: bool  # otherwise it is in a repeat, past the least count


class _Node(NamedTuple):
    """A `_Node` leads to its successors: by one of its `characters`, where its `anchor` holds, or else freely."""

    successors: list[int]
    characters: CharacterClass | None = None
    anchor: re.Pattern[str] | None = None


class Automaton:
    """An `Automaton` accepts the texts that an expression matches in full. In a text, "" is the edge of the line."""

    def __init__(self, expression: str, flags: int = 0) -> None:
        self._nodes = [_Node([])]
        self._optional_nodes: set[int] = set()
        try:
            parsed = _parser.parse(expression, flags)
            self._first = self._add_sequence(parsed, parsed.state.flags, _FINAL)
        except (re.error, OverflowError) as error:
            raise CharrecError(f"the pattern is not a valid regular expression: {error}") from None
        except RecursionError:
            raise CharrecError("the pattern's groups are nested too deeply") from None

        self._check_size()
        self.character_classes = list(dict.fromkeys(node.characters for node in self._nodes[::-1] if node.characters))
        self.step = cache(self._step)

    def start(self, before: str = "") -> State:
        """Return the state at the start of a match that comes after the character `before`."""
        return State(self._first, _kind_of(before))

    def accepts(self, state: State, after: str = "") -> bool:
        """Return whether a match may end in `state` if the character `after` comes next."""
        return _FINAL in self._closure(state.node, _anchor_test(state.before, after))

    def can_match(self, is_available: Callable[[CharacterClass], bool]) -> bool:
        """Return whether any text but the empty one matches with only the available classes, whatever the anchors."""
        reached: set[int] = set()
        pending = [self._first]
        while pending:
            for successors, characters, _ in map(self._nodes.__getitem__, self._closure(pending.pop())):
                if characters and is_available(characters) and successors[0] not in reached:
                    reached.add(successors[0])
                    pending.append(successors[0])
        return any(_FINAL in self._closure(node) for node in reached)

    def _step(self, state: State, character: str | None) -> list[Transition]:
        """Return the transitions from `state` that take `character`. None stands for any character."""
        kind = _kind_of(character or "a")
        transitions = []
        for number in self._closure(state.node, _anchor_test(state.before, kind)):
            successors, characters, _ = self._nodes[number]
            if characters and (character is None or characters.match(character)):
                is_required = number not in self._optional_nodes
                transitions.append(Transition(State(successors[0], kind), characters, is_required))
        return transitions

    def _closure(self, first: int, holds: Callable[[re.Pattern[str]], object] = bool) -> Iterator[int]:
        """Yield the nodes that can be reached from `first` without a character, past each anchor that `holds`."""
        reached, pending = {first}, [first]
        while pending:
            number = pending.pop()
            successors, characters, anchor = self._nodes[number]
            if characters or number == _FINAL:
                yield number
            elif not anchor or holds(anchor):
                pending += [each for each in dict.fromkeys(successors) if each not in reached]
                reached.update(successors)

    def _check_size(self) -> None:
        """Refuse an automaton with too many transitions, which optional parts in a row multiply."""
        count = 0
        for source in {self._first, *(node.successors[0] for node in self._nodes if node.characters)}:
            count += len(list(self._closure(source)))
            if count > _MAX_TRANSITIONS:
                raise CharrecError(_TOO_LARGE)

    def _add(self, node: _Node) -> int:
        if len(self._nodes) >= _MAX_NODES:
            raise CharrecError(_TOO_LARGE)
        self._nodes.append(node)
        return len(self._nodes) - 1

    def _add_sequence(self, items: Any, flags: int, following: int) -> int:
        """Add nodes for the parser's `items`, which lead on to the node `following`, and return the first."""
        for operation, argument in reversed(items):
            following = self._add_item(operation.name, argument, flags, following)
        return following

    def _add_item(self, operation: str, argument: Any, flags: int, following: int) -> int:
        match operation:
            case "LITERAL" | "NOT_LITERAL" | "ANY" | "IN":
                characters = re.compile(_source_of(operation, argument), flags & _CHARACTER_FLAGS)
                return self._add(_Node([following], characters))
            case "AT":
                return self._add(_Node([following], anchor=re.compile(_ANCHORS[argument.name], flags & re.ASCII)))
            case "BRANCH":
                _, branches = argument
                return self._add(_Node([self._add_sequence(branch, flags, following) for branch in branches]))
            case "SUBPATTERN":
                _, added_flags, removed_flags, items = argument
                return self._add_sequence(items, (flags | added_flags) & ~removed_flags, following)
            case "MAX_REPEAT" | "MIN_REPEAT":
                least, most, items = argument
                return self._add_repeat(least, most, items, flags, following)
        raise CharrecError(f"{_UNSUPPORTED.get(operation, f'parts such as {operation}')} are not supported")

    def _add_repeat(self, least: int, most: int, items: Any, flags: int, following: int) -> int:
        """Add a copy of `items` for each time that they must come, and then a loop or the optional copies."""
        first, node_count = following, len(self._nodes)
        if most == _parser.MAXREPEAT:
            first = self._add(_Node([following]))
            self._nodes[first].successors.append(self._add_sequence(items, flags, first))
        else:
            for _ in range(most - least):
                first = self._add(_Node([self._add_sequence(items, flags, first), following]))
        self._optional_nodes.update(range(node_count, len(self._nodes)))

        # Each copy has a node of its own, so that even empty ones count towards the limit.
        for _ in range(least):
            first = self._add(_Node([self._add_sequence(items, flags, first)]))
        return first


def _source_of(operation: str, argument: Any) -> str:
    """Write a class of characters from the parser, or a part of one, as an expression again."""
    match operation:
        case "LITERAL":
            return re.escape(chr(argument))
        case "NOT_LITERAL":
            return f"[^{re.escape(chr(argument))}]"
        case "RANGE":
            return "-".join(re.escape(chr(each)) for each in argument)
        case "CATEGORY":
            return _CATEGORIES[argument.name.removeprefix("CATEGORY_")]
        case "IN":
            return f"[{''.join(_source_of(part.name, value) for part, value in argument)}]"
    return {"NEGATE": "^", "ANY": "."}[operation]


def _kind_of(character: str) -> str:
    """Return one character for all those that are alike to an anchor, so that the states after them are equal."""
    if not character:
        return ""
    if not re.match(r"\w", character):
        return " "
    return "a" if character.isascii() else "é"


def _anchor_test(before: str, after: str) -> Callable[[re.Pattern[str]], object]:
    """Return a test of whether an anchor holds between two characters."""
    return lambda anchor: anchor.match(before + after, len(before))
