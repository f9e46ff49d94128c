"""Every argument in the Python reference is described."""

import griffe

from manual.reference import SECTIONS, load_package, methods_of

LISTS = (griffe.DocstringSectionParameters, griffe.DocstringSectionAttributes)


def arguments_of(item):
    """Those of a function or a constructor. A class with no constructor takes its fields."""
    if item.is_function:
        names = [parameter.name for parameter in item.parameters]
    elif item.is_class and "__init__" in item.members:
        return arguments_of(item["__init__"])
    elif item.is_class:
        names = [name for name, field in item.attributes.items() if "property" not in field.labels]
    else:
        names = []
    return {name for name in names if name not in ("self", "cls") and not name.startswith("_")}


def described_in(item):
    sections = [section for section in item.docstring.parsed if isinstance(section, LISTS)]
    return {
        name.lstrip("*")
        for section in sections
        for entry in section.value
        for name in entry.name.split(", ")
        if entry.description.strip()
    }


def mismatches(module, names):
    """By callable, the arguments that are not described, and those described that do not exist."""
    items = {name: module[name] for name in names}
    items |= {f"{name}.{each.name}": each for name in names for each in methods_of(module[name])}
    found = {name: arguments_of(item) ^ described_in(item) for name, item in items.items()}
    return {name: arguments for name, arguments in found.items() if arguments}


def test_every_public_callable_describes_its_arguments_and_no_others():
    assert mismatches(load_package(), " ".join(SECTIONS.values()).split()) == {}


def test_an_argument_that_is_missing_or_has_gone_is_noticed():
    source = '''
    class Pulse(NamedTuple):
        """A pulse."""

        dm: float

        def delay(self, low_mhz, high_mhz):
            """Its sweep.

            Parameters
            ----------
            low_mhz, top_mhz
                The ends of the band.
            """
    '''
    with griffe.temporary_visited_module(source, docstring_parser="numpy") as module:
        found = mismatches(module, ["Pulse"])
    assert found == {"Pulse": {"dm"}, "Pulse.delay": {"high_mhz", "top_mhz"}}
