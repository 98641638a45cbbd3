"""Sort a config's entries by section, with `--set` laid over them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from neurosweep.config import sample, search
from neurosweep.config.nodes import Items, Node, Place, Table
from neurosweep.config.problems import Entries, Problems
from neurosweep.config.values import text_of
from neurosweep.config.yaml_text import parse
from neurosweep.errors import InputError
from neurosweep.model import Parameter
from neurosweep.spelling import match_name, quoted, to_ascii

_KEYS_THAT_SET_TAKES = ("replicates", "seed")


@dataclass(frozen=True)
class Sections:
    keys: Entries
    #: By role (fixed, swept, sampled, derived, located), the parameters that have it.
    roles: Mapping[str, Entries]
    sample: Mapping[str, Node] | None
    locate: Mapping[str, Node] | None

    @property
    def mentioned(self) -> dict[str, Node]:
        """Each parameter's value; for one that is derived or located, an empty range."""
        return {
            name: Table(place, ()) if role in ("derived", "located") else node
            for role, entries in self.roles.items()
            for name, (place, node) in entries.items()
        }


def read_sections(
    keys: Entries,
    assignments: Sequence[str],
    parameters: Mapping[str, Parameter],
    noun: str,
    problems: Problems,
) -> Sections:
    """`noun` is what a message calls a parameter."""

    def entries(node: Node | None, section: str) -> Entries:
        return problems.entries(node, parameters, noun, section)

    nodes = {key: node for key, (_, node) in keys.items()}
    sampling = (
        problems.all_known(nodes["sample"], sample.KEYS, "sample") if "sample" in keys else None
    )
    locating = (
        problems.all_known(nodes["locate"], search.KEYS, "locate") if "locate" in keys else None
    )
    roles = {
        "fixed": entries(nodes.get("parameters"), "parameters"),
        "swept": entries(nodes.get("sweep"), "sweep"),
        "sampled": entries((sampling or {}).get("ranges"), "ranges"),
        "derived": entries(nodes.get("derive"), "derive"),
        "located": {},
    }
    if locating and "parameter" in locating:
        sought = locating["parameter"]
        with problems.at(sought.place):
            roles["located"][match_name(text_of(sought), parameters, noun)] = (sought.place, sought)
        locating = locating if roles["located"] else None
    _check_one_role_each(roles, problems)
    for assignment in assignments:
        with problems.at(Place(f"--set {quoted(assignment)}")):
            _assign(assignment, parameters, noun, keys, roles)
    return Sections(keys, roles, sampling, locating)


def names_in(keys: Entries) -> list[str]:
    """The keys of the sections that name parameters, as they were typed."""
    tables = [keys[key][1] for key in ("parameters", "sweep", "derive") if key in keys]
    if "sample" in keys and isinstance(sampling := keys["sample"][1], Table):
        tables += [node for _, node in sampling.entries]
    return [key.text for table in tables if isinstance(table, Table) for key, _ in table.entries]


def is_set(place: Place) -> bool:
    return place.source.startswith("--set ")


def is_axis(node: Node, parameter: Parameter) -> bool:
    return isinstance(node, Items | Table) and not isinstance(parameter.default, tuple)


def _check_one_role_each(roles: Mapping[str, Entries], problems: Problems) -> None:
    first: dict[str, tuple[str, Place]] = {}
    for role, entries in roles.items():
        for name, (place, _) in entries.items():
            earlier, where = first.setdefault(name, (role, place))
            if earlier != role:
                problems.add(where, f"{name} is both {earlier} and {role}; keep one of the two")


def _assign(
    assignment: str,
    parameters: Mapping[str, Parameter],
    noun: str,
    keys: Entries,
    roles: Mapping[str, Entries],
) -> None:
    """A value fixes a parameter, and a list or a range sweeps it, whatever its role was."""
    place = Place(f"--set {quoted(assignment)}")
    typed, equals, text = assignment.partition("=")
    if not equals:
        raise InputError("write NAME=VALUE")
    node = parse(text, place.source, numbered=False)
    key = to_ascii(typed).lower()
    if key in _KEYS_THAT_SET_TAKES and key not in parameters:
        keys[key] = (place, node)
        return
    name = match_name(typed, parameters, noun)
    if any(name in entries and is_set(entries[name][0]) for entries in roles.values()):
        raise InputError(f"{name} is set twice; keep one, or sweep it with {name}=[A, B]")
    if name in roles["located"]:
        raise InputError(f"{name} is what `locate` looks for, so it cannot be set")
    new_role = "swept" if is_axis(node, parameters[name]) else "fixed"
    for role, entries in roles.items():
        if role != new_role:
            entries.pop(name, None)
    roles[new_role][name] = (place, node)
