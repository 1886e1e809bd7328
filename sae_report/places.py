"""Places as a page names them."""

from typing import Any

import pandas as pd

from sae_io.exports.place_names import PlaceNames
from sae_io.language.wording import LANGUAGES, Label, language
from sae_report.document import in_each_language


def told_apart(places: pd.DataFrame, names: PlaceNames) -> pd.DataFrame:
    """Give places their names in both languages, so that no two read the same.

    A name that several share gets the province, and if that is not enough, the id too.

    Args:
        places: area_name and province, by id. A place with `is_former` gives way to the others,
            and one with a `kind` has that in place of a province.
        names: The French names.
    """
    provinces = {name: names.province(name) for name in places["province"].fillna("").unique()}
    within = [provinces[name] for name in places["province"].fillna("").tolist()]
    if "kind" in places:
        within = [kind or own for kind, own in zip(places["kind"], within, strict=True)]
    is_former = places.get("is_former", pd.Series(False, places.index))
    english = places["area_name"].astype("str")
    french = pd.Series(names.french, dtype="str").reindex(places.index).fillna(english)
    labels = (
        _distinct(own, within, is_former, code)
        for code, own in zip(LANGUAGES, (english, french), strict=True)
    )
    return places.assign(
        area_name=pd.Series(list(map(Label, *labels)), places.index, object),
        province=pd.Series(within, places.index, object),
    )


def _distinct(names: pd.Series, within: list[Any], is_former: pd.Series, code: str) -> list[str]:
    def are_shared(texts: pd.Series) -> pd.Series:
        keys = texts.str.casefold().str.strip()
        return keys.duplicated(keep=False) & (
            is_former | keys.mask(is_former).duplicated(keep=False)
        )

    if (shared := are_shared(names)).any():
        say = language(code)
        province = pd.Series(list(map(say, within)), names.index, "str")
        with_id = (province + ", " + names.index.astype("str")).str.removeprefix(", ")
        needs_id = are_shared(names + " " + province) | (province == "")
        names = names.mask(shared, names + " (" + province.mask(needs_id, with_id) + ")")
    return names.tolist()


def place_data(places: pd.DataFrame) -> dict[str, Any]:
    """List the places for a page's script, from the table that `told_apart` gives."""
    provinces = {str(each): each for each in places["province"].tolist()}
    position = {name: number for number, name in enumerate(provinces)}
    ids, names = places.index.astype(str).tolist(), places["area_name"].tolist()
    french = zip(ids, names, map(language("fr"), names), strict=True)
    return {
        "ids": ids,
        "names": names,
        "frenchNames": {place: own for place, name, own in french if own != name},
        "provinceOf": [position[each] for each in places["province"].tolist()],
        "provinces": list(map(in_each_language, provinces.values())),
    }
