"""What the public page's script and its list of downloads say."""

from sae_core.text import Text
from sae_io.exports.public_measures import MEASURE_LABELS
from sae_report.document import COMMON_WORDS

DOWNLOADS = {
    "table-en.csv": Text("CSV, in English"),
    "table-fr.csv": Text("CSV, in French"),
    "statistics-en.csv": Text("CSV with standard errors and intervals, in English"),
    "statistics-fr.csv": Text("CSV with standard errors and intervals, in French"),
    "table.xlsx": Text("Excel, in English"),
    "table-fr.xlsx": Text("Excel, in French"),
    "table-sdmx.csv": "SDMX-CSV",
    "table.parquet": "Parquet",
    "measures-en.csv": Text("Changes, means and regions: {}", Text("CSV, in English")),
    "measures-fr.csv": Text("Changes, means and regions: {}", Text("CSV, in French")),
    "measures.xlsx": Text("Changes, means and regions: {}", Text("Excel, in English")),
    "measures-fr.xlsx": Text("Changes, means and regions: {}", Text("Excel, in French")),
    "measures-sdmx.csv": Text("Changes, means and regions: {}", "SDMX-CSV"),
    "measures.parquet": Text("Changes, means and regions: {}", "Parquet"),
    "structure-sdmx.xml": Text("The structure of the SDMX files"),
    "changes.csv": Text("What this version changed: {}", Text("CSV, in English")),
    "changes-fr.csv": Text("What this version changed: {}", Text("CSV, in French")),
}
WORDS = {  # the script fills in each {name}
    **COMMON_WORDS,
    "interval": Text("{level}% interval"),
    "allRows": Text("All {count} rows"),
    "listed": Text("All places, {month}"),
    "version": Text("These figures of {month} are version {version}, made on {day}."),
    "replaced": Text("The link is to version {old}, which version {version} has replaced."),
    "newer": Text("Go to the latest month, {month}"),
    "noplace": Text("This page has no place “{id}”. Try to find it by name."),
    "noindicator": Text("This page has no indicator “{id}”. It shows this instead: {shown}."),
    "nomonth": Text("This page has no figures for the month “{id}”. It shows {shown} instead."),
    "nomap": Text("This page has no map by “{id}”."),
    "noversion": Text("The link is to version {old}, which this page does not have."),
    "month": Text("Month"),
    "figure": Text("{place}: {value} in {month}."),
    "withheld": Text("{place}: the figure for {month} is withheld, as it is too uncertain."),
    "absent": Text("{place}: there is no figure for {month}."),
    "up": Text("up {amount} from {since}"),
    "down": Text("down {amount} from {since}"),
    "unclear": Text("no clear change from {since}"),
    "broken": Text("not comparable with {since}, as the method has changed"),
    "became": Text("Since {month}, it is wholly or partly in: "),
    "tookIn": Text(
        "Since {month}, it includes all or part of {names}. Changes compare like with like."
    ),
    "lastYear": Text("a year ago"),
    "slightly": Text("slightly"),
    "point": Text("{number} point"),
    "points": Text("{number} points"),
    "mean_3_instead": Text("Its mean over 3 months is {value}."),
    "mean_12_instead": Text("Its mean over 12 months is {value}."),
    "regionInstead": Text("It lies in {place}, where the figure is {value}."),
    "higher": Text("{first} is clearly higher than {second}, by {amount}, give or take {margin}."),
    "alike": Text("There is no clear difference: it is {amount}, give or take {margin}."),
    "overlap": Text("The two intervals overlap, so the difference may be due to chance."),
    "apart": Text("The two intervals do not overlap."),
    "cautious": Text("This comparison is cautious: it goes by the two intervals alone."),
    **MEASURE_LABELS,
}
