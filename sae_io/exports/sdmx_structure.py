"""The SDMX-ML 2.1 structure of the SDMX-CSV files: dataflows, data structures and code lists."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pandas as pd

from sae_core.text import Text
from sae_io.exports.csv_files import UNITS
from sae_io.exports.public_measures import (
    DIRECTIONS,
    MEASURE_LABELS,
    NOT_ADJUSTED,
    geography_label,
)
from sae_io.exports.public_table import title_of
from sae_io.exports.sdmx import NOT_ADJUSTED_CODE, code_of, dataflow_of, place_codes
from sae_io.language.wording import LANGUAGES, Label, language
from schemas.settings import Settings

STRUCTURE = "structure-sdmx.xml"

_SCHEMAS = "http://www.sdmx.org/resources/sdmxml/schemas/v2_1"
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]")
_CONCEPTS = {
    "FREQ": Text("Frequency"),
    "REF_AREA": Text("Place"),
    "INDICATOR": Text("Indicator"),
    "GEOGRAPHY": Text("Geography"),
    "STATISTIC": Text("Measure"),
    "TIME_PERIOD": Text("Month"),
    "OBS_VALUE": Text("Value"),
    "UNIT_MEASURE": Text("Unit"),
    "OBS_STATUS": Text("Status"),
    "LOWER_BOUND": Text("Lower bound"),
    "UPPER_BOUND": Text("Upper bound"),
    "QUALITY": Text("Quality"),
    "REVISION": Text("Symbol"),
    "EARLIER": Text("Earlier"),
    "DIRECTION": Text("Direction"),
    "ADJUSTMENT": Text("Seasonal adjustment"),
    "COMMENT_OBS": Text("Note"),
}
_DIMENSIONS = ["FREQ", "REF_AREA", "INDICATOR", "GEOGRAPHY", "STATISTIC"]
_OF_MEASURES = {"GEOGRAPHY", "STATISTIC", "EARLIER", "DIRECTION", "ADJUSTMENT", "COMMENT_OBS"}
_NUMBERS = {"OBS_VALUE", "LOWER_BOUND", "UPPER_BOUND", "EARLIER"}


def write_structure(
    path: Path, places: pd.DataFrame, indicators: Mapping[str, str], settings: Settings, month: str
) -> None:
    """Describe the SDMX-CSV files.

    Args:
        path: The file to write.
        places: Each place's geography, area_id, area_name and area_name_fr.
        indicators: Each indicator's label.
        settings: Those that name the agency and the dataflow.
        month: The latest month, which dates the message.
    """
    lists = _code_lists(places, indicators, settings)
    root = ElementTree.Element(
        "message:Structure",
        {f"xmlns:{name}": f"{_SCHEMAS}/{name}" for name in ("message", "structure", "common")},
    )
    writer = _Writer(settings, lists)
    header = _add(root, "message:Header")
    prepared = f"{month}-01T00:00:00Z"  # not the clock, so that the file can be made again
    for tag, text in {"ID": writer.prefix, "Test": "false", "Prepared": prepared}.items():
        _add(header, f"message:{tag}").text = text
    _add(header, "message:Sender", id=settings.publication.agency.replace(".", "_"))
    writer.fill(_add(root, "message:Structures"))
    path.write_bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))


def _code_lists(
    places: pd.DataFrame, indicators: Mapping[str, str], settings: Settings
) -> dict[str, dict[str, str]]:
    labels = map(Label, places["area_name"].tolist(), places["area_name_fr"].tolist())
    names: dict[str, str] = dict(zip(place_codes(places).tolist(), labels, strict=True))
    lists: dict[str, dict[str, str]] = {
        "FREQ": {"M": Text("Monthly")},
        "REF_AREA": names,
        "INDICATOR": {name.upper(): label for name, label in indicators.items()},
        "UNIT_MEASURE": {each["sdmx"]: each["name"] for each in UNITS.values()},
        "OBS_STATUS": {
            "A": Text("Normal"),
            "U": Text("Low reliability"),
            "B": Text("Break in the series"),
            "Q": Text("Withheld"),
        },
    }
    of_measures: dict[str, dict[str, str]] = {
        "GEOGRAPHY": {
            code_of(name): geography_label(name) for name in places["geography"].unique()
        },
        "STATISTIC": {name.upper(): label for name, label in MEASURE_LABELS.items()},
        "DIRECTION": {name.upper(): label for name, label in DIRECTIONS.items() if name},
        "ADJUSTMENT": {NOT_ADJUSTED_CODE: NOT_ADJUSTED},
    }
    return lists | of_measures if settings.publication.measures else lists


class _Writer:
    """Adds the artefacts, in the order that the schema wants."""

    def __init__(self, settings: Settings, lists: Mapping[str, Mapping[str, str]]) -> None:
        self._settings = settings
        self._lists = lists
        self._owned = {"agencyID": settings.publication.agency, "version": "1.0"}
        # An agency may have other code lists of areas, and only a dataflow's id may hold @ or $.
        self.prefix = re.sub("[@$]", "_", settings.publication.dataflow)

    def fill(self, structures: Any) -> None:
        groups = ("Dataflows", "Codelists", "Concepts", "DataStructures")
        flows, lists, concepts, definitions = (_add(structures, f"structure:{g}") for g in groups)
        title = title_of(self._settings)
        for name, codes in self._lists.items():
            own = self._artefact(lists, "Codelist", f"CL_{self.prefix}_{name}", _CONCEPTS[name])
            for code, label in codes.items():
                _name(_add(own, "structure:Code", id=code), label)
        scheme = self._artefact(concepts, "ConceptScheme", f"CS_{self.prefix}", title)
        for name, label in _CONCEPTS.items():
            _name(_add(scheme, "structure:Concept", id=name), label)
        for of_measures in {False, self._settings.publication.measures}:
            label = Text("{}: changes, means and regions", title) if of_measures else title
            name = f"DSD_{self.prefix}" + "_MEASURES" * of_measures
            flow = self._artefact(
                flows, "Dataflow", dataflow_of(self._settings, of_measures=of_measures), label
            )
            self._refer(_add(flow, "structure:Structure"), name, "DataStructure", "datastructure")
            definition = self._artefact(definitions, "DataStructure", name, label)
            self._components(
                definition, [n for n in _CONCEPTS if of_measures or n not in _OF_MEASURES]
            )

    def _components(self, definition: Any, names: list[str]) -> None:
        components = _add(definition, "structure:DataStructureComponents")
        dimensions = _add(components, "structure:DimensionList", id="DimensionDescriptor")
        attributes = _add(components, "structure:AttributeList", id="AttributeDescriptor")
        measures = _add(components, "structure:MeasureList", id="MeasureDescriptor")
        for position, name in enumerate(names, start=1):
            if name in (*_DIMENSIONS, "TIME_PERIOD"):
                tag = "Dimension" if name in _DIMENSIONS else "TimeDimension"
                self._component(dimensions, tag, name, position=str(position))
            elif name == "OBS_VALUE":
                self._component(measures, "PrimaryMeasure", name)
            else:
                own = self._component(attributes, "Attribute", name, assignmentStatus="Conditional")
                relation = _add(own, "structure:AttributeRelationship")
                _add(_add(relation, "structure:PrimaryMeasure"), "Ref", id="OBS_VALUE")

    def _component(self, parent: Any, tag: str, name: str, **more: str) -> Any:
        own = _add(parent, f"structure:{tag}", id=name, **more)
        concept = {
            "maintainableParentID": f"CS_{self.prefix}",
            "maintainableParentVersion": "1.0",
            "agencyID": self._owned["agencyID"],
            "package": "conceptscheme",
            "class": "Concept",
        }
        _add(_add(own, "structure:ConceptIdentity"), "Ref", id=name, **concept)
        form = _add(own, "structure:LocalRepresentation")
        if name in self._lists:
            self._refer(
                _add(form, "structure:Enumeration"),
                f"CL_{self.prefix}_{name}",
                "Codelist",
                "codelist",
            )
        else:
            kind = "Double" if name in _NUMBERS else "String"
            _add(
                form,
                "structure:TextFormat",
                textType="ObservationalTimePeriod" if tag == "TimeDimension" else kind,
            )
        return own

    def _artefact(self, parent: Any, tag: str, name: str, label: str) -> Any:
        own = _add(parent, f"structure:{tag}", id=name, **self._owned)
        _name(own, label)
        return own

    def _refer(self, parent: Any, name: str, kind: str, package: str) -> None:
        _add(parent, "Ref", id=name, package=package, **self._owned, **{"class": kind})


def _add(parent: Any, tag: str, **attributes: str) -> Any:
    return ElementTree.SubElement(parent, tag, attributes)


def _name(element: Any, label: str) -> None:
    for code in LANGUAGES if isinstance(label, Text | Label) else LANGUAGES[:1]:
        name = _add(element, "common:Name", **{"xml:lang": code})
        name.text = _NOT_XML.sub(" ", language(code)(label))
